"""Detectors that herald an erasure, found from the model alone.

A herald is a half of its own, with one component. Coupling to that component raises the priors of the erased
qubit's edges in just the shots where the herald fired.
"""

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, random_words, xor_rows
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.qec.model._model import Model

_FEWEST = 0.05  # of the detectors: the end of a chain of equally likely errors looks like a herald too


def find_heralds(model: Model) -> tuple[Array, Batch]:
    """The heralds, and sums of hyperedges for those of their errors that are not known without them.

    A herald's errors are equally likely, and without it they are closed under XOR, as I, X, Y and Z are.
    """
    touched, p = edge_vertices(model.graph), model.probability
    stars, words = touched.T.tocsr(), random_words(model.num_detectors, 3)
    names, known = xor_rows(touched, words) ^ class_keys(model.graph), np.zeros(len(p), int)
    groups = []
    for size in (2, 4, 8, 16):
        mine = np.flatnonzero(np.diff(stars.indptr) == size)
        errors = stars[mine].indices.reshape(-1, size)
        rest = names[errors] ^ words[mine, None]
        order = np.argsort(rest, axis=1)
        errors, rest = np.take_along_axis(errors, order, 1), np.take_along_axis(rest, order, 1)
        closed = (np.sort(rest[:, :, None] ^ rest[:, None, :], axis=2) == rest[:, None, :]).all(axis=(1, 2))
        fits = closed & (np.ptp(p[errors], axis=1) <= 0.1 * p[errors[:, 0]])
        groups.append((mine[fits], errors[fits], rest[fits]))
        np.add.at(known, errors[fits], 1)
    found = []
    for mine, errors, rest in groups:
        alone = (known[errors] == 1).all(axis=1)
        table = np.broadcast_arrays(
            mine[alone, None], errors[alone, :1], errors[alone, 1:], rest[alone, 1:].view(np.int64)
        )
        found.append(np.stack(table, axis=2).reshape(-1, 4))
    herald, lone, error, name = np.concatenate(found).T
    heralds, first = np.unique(herald), np.unique(name, return_index=True)[1]
    new = first[~np.isin(name[first], names.view(np.int64))]
    if len(heralds) < max(4, _FEWEST * model.num_detectors):
        heralds, new = heralds[:0], new[:0]
    return heralds, from_pairs(
        np.tile(np.arange(len(new)), 2), np.r_[lone[new], error[new]], (len(new), len(p))
    )
