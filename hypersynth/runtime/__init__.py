"""What everything else runs on: workers, child processes, the clock, Ctrl-C and whole output files.

Nothing here knows of hypergraphs. `jit/` has the language that kernels are written in.
"""
