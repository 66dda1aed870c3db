"""The package's source files, as they were when it was imported.

The package imports this module first. Kernels are imported and compiled much later, and by then a `git pull`
may have changed the files under the running process.
"""

import hashlib
import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _paths() -> list[str]:
    paths = []
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        # An editor's lock file, such as `.#name.py`, is not a module.
        modules = [name for name in names if name.endswith(".py") and name[:-3].isidentifier()]
        paths += [os.path.join(folder, name) for name in modules]
    return sorted(paths)


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def _snapshot() -> tuple[str, dict[str, tuple[int, int]]]:
    """A hash of all names and contents, and each file's stamp. Both are empty if a file cannot be read."""
    digest = hashlib.sha256()
    stamps = {}
    try:
        for path in _paths():
            stamps[path] = _stamp(path)
            with open(path, "rb") as source:
                content = source.read()
            digest.update(os.fsencode(f"{path}\0{len(content)}\0"))
            digest.update(content)
    except OSError:
        return "", {}
    return digest.hexdigest(), stamps


FINGERPRINT, _STAMPS = _snapshot()


def unchanged() -> bool:
    """Whether `FINGERPRINT` describes every module imported so far. It cannot in a zipped package."""
    try:
        return bool(_STAMPS) and all(_stamp(path) == stamp for path, stamp in _STAMPS.items())
    except OSError:
        return False
