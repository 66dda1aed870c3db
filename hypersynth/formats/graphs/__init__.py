"""Graph files: edge lists, CSV, Gset, DIMACS and what networkx reads. Start at `_graph_files`."""
