"""Synthesis for one problem at a time, compiled: the twin of the batches on scipy.sparse, for hot loops.

Start at `_absorb.py`, the paper's four steps. `_swaps.py` has the local moves, `_class_sum.py` the sum
over near cycles, and `_state.py` the arrays that they share.
"""
