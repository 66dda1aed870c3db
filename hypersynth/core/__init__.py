"""Hypergraphs, and the synthesis of their solutions into better ones.

Start at `_hypergraph`, then `_synthesis`, whose work is done in `_decomposition` and `_batch_synthesis`.
"""
