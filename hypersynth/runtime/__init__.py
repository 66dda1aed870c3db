"""What everything else runs on: numba's settings, vector lanes, workers, the clock and whole output files.

Nothing here knows of hypergraphs. Start at `_jit`.
"""
