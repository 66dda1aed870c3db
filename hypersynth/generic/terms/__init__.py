"""The engine behind polynomials with terms of more than two variables.

`_term_sum` states the problem. Its terms are `_parities` or `_products`, and `_monomials` turns the second
kind into the first. Start at `_lowest`.
"""
