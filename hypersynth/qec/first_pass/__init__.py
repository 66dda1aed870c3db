"""The first pass: min-sum on bytes, which predicts the observables of most shots without solving them.

Start at `_first_pass.py`. `qec/pipeline` runs it, and `qec/lanes/_graph.py` defines the words.
"""
