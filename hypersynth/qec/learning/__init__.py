"""Learns a model's probabilities from detection events alone.

Start at `_learn.py`, which alternates two draws: each shot's errors given the probabilities (`_chain.py`),
and the probabilities given how often each error was drawn (`_posterior.py`).
"""
