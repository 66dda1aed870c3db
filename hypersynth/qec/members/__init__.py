"""Ensembles for a model: correlated matchers, belief propagation, or a user's own members.

Start at `_ensemble`, which says what the decoder asks of them.
"""
