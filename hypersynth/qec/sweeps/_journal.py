"""Sinter's CSV as a journal: read after any crash, and appended to by one collector at a time."""

import contextlib
import csv
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import sinter

_HEADER = f"{sinter.CSV_HEADER}\n".encode()
_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]


def read_stats(path: str | os.PathLike[str]) -> list[sinter.TaskStats]:
    """The totals in a file, which a collector may still be writing."""
    return _parse(_whole_lines(Path(path).read_bytes(), path), path)


@contextlib.contextmanager
def open_journal(
    path: str | os.PathLike[str] | None,
) -> Iterator[tuple[list[sinter.TaskStats], Callable[[Sequence[sinter.TaskStats]], None]]]:
    """Gives the totals saved so far, and a function that saves more rows."""
    if path is None:
        yield [], lambda rows: None
        return
    path = Path(path)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file, so a sweep cannot be resumed from it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "a+b") as file:
        _lock(file, path)
        file.seek(0)
        content = file.read()
        whole = b"" if _HEADER.startswith(content) else _whole_lines(content, path)
        saved = _parse(whole, path) if whole else []
        if whole and [name.strip() for name in whole.partition(b"\n")[0].decode().split(",")] != _COLUMNS:
            raise ValueError(
                f"{path} does not have exactly the columns {', '.join(_COLUMNS)}, so rows cannot be added "
                "to it. `sinter combine` rewrites a file with them."
            )

        def write(data: bytes) -> None:
            file.write(data)
            file.flush()

        # Only now is the file known to be ours to mend.
        file.truncate(len(whole))
        if not whole.endswith(b"\n"):
            write(b"\n" if whole else _HEADER)
        yield saved, lambda rows: write("".join(f"{row.to_csv_line()}\n" for row in rows).encode())


def _lock(file: IO[bytes], path: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise RuntimeError(f"Another sweep is writing to {path}. Stop it, or use another file.") from None
    except OSError:
        pass  # Some cluster file systems have no locks.


def _whole_lines(content: bytes, path: str | os.PathLike[str]) -> bytes:
    """Leaves out a half-written last row.

    A row cut just before its custom counts looks whole, but no longer says which shots it had. So a last
    row without a line end is kept only if its last field is there and closed.
    """
    body, line_end, last = content.rpartition(b"\n")
    if not line_end or not last:
        return content
    with contextlib.suppress(csv.Error):
        fields = next(csv.reader([last.decode(errors="replace")], strict=True))
        if len(fields) == body.partition(b"\n")[0].count(b",") + 1 and fields[-1].endswith("}"):
            return content
    shown = last[:200].decode(errors="replace").strip()
    warnings.warn(f"The last line of {path} is unfinished, and is left out: {shown!r}", stacklevel=2)
    return body + line_end


def _parse(content: bytes, path: str | os.PathLike[str]) -> list[sinter.TaskStats]:
    if not content.strip():
        raise ValueError(f"{path} has no CSV header.")
    number = 0

    def lines() -> Iterator[str]:
        nonlocal number
        for line in content.splitlines():
            number += 1
            yield line.decode()

    try:
        return sinter.read_stats_from_csv_files(lines())
    except (ValueError, TypeError, AssertionError, RecursionError, csv.Error) as error:
        # Sinter checks counts with bare assertions, and meets a missing field as None.
        causes = {AssertionError: "impossible counts or metadata", TypeError: "too few fields"}
        cause = causes.get(type(error), str(error)[:300])
        raise ValueError(f"{path}, line {number}: not sinter's CSV ({cause}).") from error
