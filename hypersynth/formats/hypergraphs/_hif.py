"""The Hypergraph Interchange Format: JSON, checked here by the rules of its published schema."""

import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hypersynth.core._batch import entries
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._limits import MAX_EDGES, MAX_NESTING, MAX_VERTICES
from hypersynth.formats._text import Text, excerpt, label_key

# HIF has no observables. Ours go into each edge's free-form attributes, under a name of our own.
_OBSERVABLES = "hypersynth_observables"
_MAX_OBSERVABLE = 1_000_000

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _is_label(value: Any) -> bool:
    # JSON Schema counts 1.0 as an integer.
    return type(value) in (str, int) or (type(value) is float and value.is_integer())


_Rule = tuple[str, Callable[[Any], bool]]
_LABEL: _Rule = ("a string or an integer", _is_label)
_OBJECT: _Rule = ("an object", lambda value: isinstance(value, dict))
_ARRAY: _Rule = ("an array", lambda value: isinstance(value, list))
_SHARED: dict[str, _Rule] = {"weight": ("a finite number", _is_number), "attrs": _OBJECT}
_DOCUMENT: dict[str, _Rule] = {
    "network-type": ("undirected, directed or asc", lambda value: value in ("undirected", "directed", "asc")),
    "metadata": _OBJECT,
    "nodes": _ARRAY,
    "edges": _ARRAY,
    "incidences": _ARRAY,
}
_DIRECTION: _Rule = ("head or tail", lambda value: value in ("head", "tail"))
_ITEMS: dict[str, dict[str, _Rule]] = {
    "nodes": {"node": _LABEL, **_SHARED},
    "edges": {"edge": _LABEL, **_SHARED},
    "incidences": {"edge": _LABEL, "node": _LABEL, "direction": _DIRECTION, **_SHARED},
}
_REQUIRED = ("incidences", "node", "edge")


def read_hif(text: Text) -> Hypergraph:
    document = _parse_json(text)
    _check(text, document, _DOCUMENT, "the top level")

    def items(key: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for index, item in enumerate(document.get(key, ())):
            place = f"{key}[{index}]"
            _check(text, item, _ITEMS[key], place)
            yield place, item

    vertices = {_label(item["node"]): None for _, item in items("nodes")}
    edges: dict[str | int, set[str | int]] = {}
    weights: dict[str | int, float] = {}
    observables: dict[str | int, list[int]] = {}
    for place, item in items("edges"):
        edge, attributes = _label(item["edge"]), item.get("attrs", {})
        edges[edge] = set()
        # XGI keeps an edge's weight among its attributes.
        weight = item.get("weight", attributes.get("weight"))
        if _is_number(weight) and weights.setdefault(edge, float(weight)) != float(weight):
            raise text.error(None, f"{place} gives the edge {excerpt(edge)} a second, different weight.")
        if _OBSERVABLES in attributes:
            observables[edge] = _checked_observables(text, place, attributes[_OBSERVABLES])
    known_vertex, known_edge = _one_spelling(set(vertices)), _one_spelling(set(edges))
    for _, item in items("incidences"):
        vertex = known_vertex(_label(item["node"]))
        vertices[vertex] = None
        edges.setdefault(known_edge(_label(item["edge"])), set()).add(vertex)
    for count, what, limit in ((len(vertices), "nodes", MAX_VERTICES), (len(edges), "edges", MAX_EDGES)):
        if count > limit:
            raise text.error(None, f"{count:,} {what} are over the limit of {limit:,}.")
    return Hypergraph.from_edges(
        list(edges.values()),
        weights=[weights.get(edge, 1.0) for edge in edges],
        observables=[observables.get(edge, []) for edge in edges] if observables else None,
        vertices=list(vertices),
    )


def format_hif(g: Hypergraph) -> str:
    labels = [label.item() if isinstance(label, np.generic) else label for label in g.vertices]
    for label in labels:
        if type(label) not in (str, int):
            raise ValueError(f"HIF labels are strings or integers, so it cannot hold the vertex {label!r}.")
    edges: list[dict[str, Any]] = [{"edge": e, "weight": w} for e, w in enumerate(g.weights.tolist())]
    for observable, edge in entries(g.observable_matrix):
        edges[edge].setdefault("attrs", {_OBSERVABLES: []})[_OBSERVABLES].append(observable)
    document = {
        "network-type": "undirected",
        "nodes": [{"node": label} for label in labels],
        "edges": edges,
        "incidences": [{"edge": edge, "node": labels[row]} for row, edge in entries(g.incidence)],
    }
    return json.dumps(document) + "\n"


def _parse_json(text: Text) -> Any:
    brackets = np.frombuffer(_STRING.sub("", text.content).encode().translate(None, _NOT_BRACKETS), np.uint8)
    depth = 0
    for start in range(0, len(brackets), 1 << 20):
        block = brackets[start : start + (1 << 20)]
        depths = depth + np.cumsum(np.where((block == ord("[")) | (block == ord("{")), 1, -1))
        if depths.max() > MAX_NESTING:
            raise text.error(None, f"the JSON is nested deeper than the limit of {MAX_NESTING} levels.")
        depth = depths[-1]
    try:
        return json.loads(text.content, object_pairs_hook=_without_repeated_keys)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"not valid JSON at column {error.colno}: {error.msg}.") from None
    except ValueError as error:
        raise text.error(None, str(error)) from None


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {excerpt(key)} twice.")
    return result


def _check(text: Text, item: Any, rules: dict[str, _Rule], place: str) -> None:
    if not isinstance(item, dict):
        raise text.error(None, f"{place} must be an object, not {excerpt(item)}.")
    for key, value in item.items():
        if key not in rules:
            raise text.error(None, f"{place} has the field {excerpt(key)}; HIF allows {', '.join(rules)}.")
        expected, holds = rules[key]
        if not holds(value):
            raise text.error(None, f"{key!r} in {place} must be {expected}, not {excerpt(value)}.")
    for key in _REQUIRED:
        if key in rules and key not in item:
            raise text.error(None, f"{place} lacks the field {key!r}.")


def _label(value: str | float) -> str | int:
    return value if isinstance(value, str) else int(value)


def _one_spelling(declared: set[str | int]) -> Callable[[str | int], str | int]:
    """Labels that look alike are one, unless the file declares each of them."""
    first = {label_key(label): label for label in sorted(each for each in declared if isinstance(each, str))}
    return lambda label: (
        label if isinstance(label, int) or label in declared else first.setdefault(label_key(label), label)
    )


def _checked_observables(text: Text, place: str, value: Any) -> list[int]:
    if not isinstance(value, list) or not all(type(k) is int and 0 <= k <= _MAX_OBSERVABLE for k in value):
        message = f"{_OBSERVABLES!r} in {place} must list integers from 0 to {_MAX_OBSERVABLE:,}."
        raise text.error(None, message)
    return sorted(set(value))
