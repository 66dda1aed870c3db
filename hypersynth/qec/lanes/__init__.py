"""The compiled decoder: belief propagation in the lanes of a vector, and synthesis for the hard shots.

Start at `_engine.py`, a shot's way through it. `_sieve.py` has one shot in each lane and `_hard_shots.py`
one member; both run `_propagation.py`, and make solutions of its beliefs by `_paths.py` where the parts are
edges, or by `_elimination.py`. `_tables.py` and `_crossings.py` lay a model out; `_room.py` has a thread's
arrays.
"""
