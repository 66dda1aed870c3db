"""Matching synthesis: light solutions of parity problems on weighted hypergraphs.

`hypersynth.qec` decodes quantum codes with it, and `hypersynth.generic` solves max-cut and its kin.
"""

from hypersynth._decomposition import decompose
from hypersynth._errors import InfeasibleError
from hypersynth._hypergraph import Hypergraph
from hypersynth._result import Replacement, Result, Solution
from hypersynth._solve import solve
from hypersynth._synthesize import synthesize

__version__ = "0.1.0"

__all__ = [
    "Hypergraph",
    "InfeasibleError",
    "Replacement",
    "Result",
    "Solution",
    "decompose",
    "solve",
    "synthesize",
]
