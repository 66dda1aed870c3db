"""The engine behind polynomials with terms of more than two variables.

`_parities` states the problem, and `_monomials` puts products of bits into that form. Start at `_lowest`.
"""
