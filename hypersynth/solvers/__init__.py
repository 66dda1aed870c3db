"""Members for any hypergraph: matching, belief propagation, annealing and exact methods.

Each stands alone. Start at `_matching` or `_belief`.
"""
