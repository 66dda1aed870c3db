"""The commands for parity problems."""
