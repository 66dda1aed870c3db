"""The steps that every shot takes: the predecoder, and passes of BP that list what is left for the ensemble.

Start at `_passes.py`. `qec/pipeline` runs them, and `qec/lanes/_graph.py` defines the words.
"""
