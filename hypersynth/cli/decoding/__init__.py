"""The commands for quantum error correction."""
