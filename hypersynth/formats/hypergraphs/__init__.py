"""Hypergraph files (HIF, hMETIS, alist, Matrix Market) and syndromes. Start at `_hypergraph_files`."""
