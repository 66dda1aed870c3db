"""Ordered-statistics decoding: from beliefs about hyperedges to light solutions, for any hypergraph.

Start at `_decoder.py`, which lists the steps. `_queue.py` sorts the hyperedges by belief, `_tableau.py`
eliminates them, `_cycles.py` lists the cycles that they close, and `_descent.py` follows those to a lighter
solution and to the complementary one. `_feasibility.py` uses the tableau to say which syndromes are possible.
"""
