"""The decoders: the tuned one, the paper's Libra, windows, streams and explanations.

Start at `_decoder`. The paper's algorithm, step by step, is in `_paper`.
"""
