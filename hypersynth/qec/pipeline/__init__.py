"""A shot's way through the compiled decoder: predecoder, passes of BP, and an ensemble for hard regions.

`qec/passes` has the first two. Start at `_pipeline.py`, which has the order of the steps. `_settings.py` says
what can be tuned, and `qec/lanes/_graph.py` defines the words.
"""
