"""The first pass: min-sum on bytes, which settles most shots before any pass on floats sees them.

Start at `_first_pass.py`. `qec/pipeline` runs it, and `qec/lanes/_graph.py` defines the words.
"""
