"""Information-set decoding, which needs no sparsity: light solutions, and proofs that none is lighter.

Start at `_systematic.py`, the form that both work on. `_decoder.py` walks from one information set to the
next and searches each by `_collisions.py`. `_exhaustive.py` searches a few of them completely, for a bound.
"""
