"""Sweeps over circuits and decoders: collecting them on one machine or many, and drawing them."""
