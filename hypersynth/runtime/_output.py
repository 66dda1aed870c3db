"""Output files that are written whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from typing import IO, Any, Literal

_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_DESCRIPTORS = ("/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str] | None, mode: Literal["w", "wb"] = "w") -> Iterator[IO[Any]]:
    """Opens a file that takes the place of `path` only if the block ends without an exception.

    Text is UTF-8 and its line ends are not translated. `None` and "-" mean standard output. Pipes and
    devices cannot be replaced, so they are written directly. A symbolic link stays a link to the new
    content. Enter the block before a long computation, so that a bad path fails at once.
    """
    name = "-" if path is None else os.fspath(path)
    if name in _STANDARD_OUTPUT:
        # Opening /dev/stdout anew would truncate a file that the shell opened with ">>".
        sys.stdout.flush()
        stream = sys.stdout.buffer if mode == "wb" else sys.stdout
        yield stream
        stream.flush()
        return

    try:
        older = os.stat(name)
    except FileNotFoundError:
        older = None
    if name.startswith(_DESCRIPTORS) or (older is not None and not stat.S_ISREG(older.st_mode)):
        with _open(name, mode.replace("w", "a")) as file:
            yield file
        return
    if older is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    if not os.path.basename(name):
        raise ValueError(f"The output path {name!r} has no file name.")

    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".hypersynth-{secrets.token_hex(8)}.part")
    try:
        file = _open(draft, mode.replace("w", "x"))
    except OSError as error:
        raise type(error)(error.errno, error.strerror, name) from None
    try:
        with file:
            if older is not None:
                os.chmod(draft, stat.S_IMODE(older.st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)


def _open(path: str, mode: str) -> IO[Any]:
    return open(path, mode) if "b" in mode else open(path, mode, encoding="utf-8", newline="")
