"""One reader for each file format. Users reach them through `hypersynth.generic`.

This folder turns bytes into lines and numbers, for `graphs/` and `hypergraphs/`. Start at `_text`.
"""
