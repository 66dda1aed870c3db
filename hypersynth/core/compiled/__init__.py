"""Synthesis for one problem at a time, compiled for hot loops.

Start at `_synthesiser.py`, which ranks the classes of a problem from its members' solutions. It uses:

| module | what it holds |
|---|---|
| `_hyperedges.py` | the hypergraph's tables, which threads share |
| `_pool.py` | the members' solutions, and the lightest solution of each class |
| `_difference.py` | the difference of two solutions, split into connected pieces |
| `_combination.py` | the paper's synthesis: apply the pieces that lower the weight |
| `_swaps.py` | the local moves around a solution |
| `_local_search.py` | descent by those moves |
| `_member_cycles.py` | the near cycles that are too long to be local moves |
| `_class_sum.py` | the sum over the near cycles of a solution, by belief propagation |

`core/_moves.py` and `core/_bethe.py` run the swaps and the sum on batches of solutions.
"""
