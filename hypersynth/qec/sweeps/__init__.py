"""Many shots and many decoders: sweeps on one machine or many, statistics and pictures.

Start at `_collect`.
"""
