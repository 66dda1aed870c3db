"""`solve`: which members run, when to stop, and what is proven. Start at `_solve`, then `_search`."""
