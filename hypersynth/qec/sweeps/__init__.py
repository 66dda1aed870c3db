"""Many shots and many decoders: sinter, sweeps on one machine or many, statistics and pictures.

Start at `_collect`.
"""
