"""`solve`: which members run, when to stop, and what is proven.

Start at `_solve`, which checks the arguments, and `_search`, which is the strategy. The rest are its steps.
"""
