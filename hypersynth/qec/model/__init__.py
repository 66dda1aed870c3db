"""From a stim circuit or model to a hypergraph, its graph of edges and its layers in time.

Start at `_model`.
"""
