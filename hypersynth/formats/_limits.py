"""The largest input that the readers take. docs/formats.md lists the same figures."""

# Of a file, and of what a .gz unpacks to.
MAX_BYTES = 256 << 20
# A header of a few bytes can claim any count, and networkx needs about 300 bytes for each node.
MAX_VERTICES = 5_000_000
MAX_EDGES = 10_000_000
# Of a table.
MAX_COLUMNS = 10_000
# Of JSON arrays and objects. Python's parser recurses, and HIF itself needs four levels.
MAX_NESTING = 100
