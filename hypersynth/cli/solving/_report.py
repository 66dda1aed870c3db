"""How the solving commands print a result."""

import json
import re
from collections.abc import Hashable
from typing import Any

_BARE_LABEL = re.compile(r"[\w.+-]+")


def print_result(fields: dict[str, Any], *, as_json: bool) -> None:
    """Prints one JSON object, or one line of 'name: value' for each field."""
    if as_json:
        print(json.dumps(fields, allow_nan=False))
        return
    for name, value in fields.items():
        print(f"{name.replace('_', ' ')}: {_spell(value)}".rstrip())


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_spell_label, value))
    if isinstance(value, bool):
        return "yes" if value else "not proven"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{value:.15g}"
    return "none" if value is None else str(value)


def _spell_label(label: Hashable) -> str:
    # Quoting shows where a label ends, and keeps its control characters from the terminal.
    text = str(label)
    return text if _BARE_LABEL.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())
