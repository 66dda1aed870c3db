"""The one engine behind max-cut, Ising, QUBO and frustration.

`_couplings` states the problem. Start at `_sides`, which reduces it and picks a search for each part.
"""
