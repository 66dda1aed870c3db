"""Belief propagation (BP) in the lanes of a vector, and the ways from its beliefs to a solution.

Each lane holds a problem of its own: a shot, or a member of one shot's ensemble. A *mask* is an integer with
a bit for each lane, so a syndrome is a mask for each detector, and a solution a mask for each component.

Start at `_graph.py`, which has the words, and then `_lane_decoder.py`, which holds the other modules' state.
`qec/pipeline` decides which shots go through the lanes.
"""
