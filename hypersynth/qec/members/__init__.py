"""Members that run in Python: correlated matchers, or a user's own. The compiled ones are in `lanes`.

Start at `_ensemble`, which says what the decoder asks of them.
"""
