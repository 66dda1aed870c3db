"""The syndrome file: vertex labels, separated by white space or commas."""

import re
from collections.abc import Hashable

from hypersynth.core._hypergraph import Hypergraph
from hypersynth.formats._text import COMMENT_MARKS, FilePath, excerpt, label_key, read_text

_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|([^\s,]+)')
_HINT = "The file lists labels, not a 0/1 vector or mask, and a comment starts with #."


def read_syndrome(path: FilePath, g: Hypergraph, *, encoding: str | None = None) -> list[Hashable]:
    """Reads the labels of some of the vertices of `g`, in the file's order.

    Double quotes keep a label with spaces or commas together. An empty file is the empty syndrome.

    >>> import pathlib, tempfile
    >>> g = Hypergraph.from_edges([(1, "Old Mill"), (1, 2)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "syndrome.txt")
    ...     _ = path.write_text('2, "Old Mill"  # the two ends')
    ...     read_syndrome(path, g)
    [2, 'Old Mill']
    """
    text = read_text(path, encoding)
    # Where both 1 and "1" are vertices, quotes choose the string.
    strings = {label: label for label in g.vertices if isinstance(label, str)}
    strings = {label_key(label): label for label in strings} | strings
    others = {str(label): label for label in g.vertices if not isinstance(label, str)}
    bare_labels, quoted_labels = strings | others, others | strings

    found: dict[Hashable, int] = {}
    for number, line in text.lines():
        for match in _TOKEN.finditer(line):
            if match[2] is None:
                labels, words = quoted_labels, [match[1].replace('""', '"')]
            elif match[2] in bare_labels:
                labels, words = bare_labels, [match[2]]
            elif match[2].startswith(COMMENT_MARKS):
                break
            else:
                labels, words = bare_labels, [word for word in match[2].split(";") if word]
            for word in (word if word in labels else label_key(word) for word in words):
                if word not in labels:
                    examples = ", ".join(excerpt(label) for label in g.vertices[:3])
                    known = f"Its labels start {examples}." if examples else "It has none."
                    raise text.error(
                        number, f"{excerpt(word)} is not a vertex of the hypergraph. {known} {_HINT}"
                    )
                if labels[word] in found:
                    first = found[labels[word]]
                    raise text.error(
                        number, f"vertex {excerpt(word)} is already listed on line {first}. {_HINT}"
                    )
                found[labels[word]] = number
    return list(found)
