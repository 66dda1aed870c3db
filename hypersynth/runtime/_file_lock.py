"""A lock between processes, which the operating system releases when its holder dies."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.1

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        # Unlike `flock`, this is not inherited by a forked child, which could outlive the holder.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def file_lock(path: Path, patience_seconds: float) -> Iterator[None]:
    """Takes turns with other processes, to spare work. It does not exclude this process's other threads.

    The block runs without the lock if the file system has no locks, or once patience has run out.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)  # which releases the lock
            deadline = time.monotonic() + patience_seconds
            # Polling lets Ctrl-C through on every system.
            while not _try_lock(descriptor) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        _lock(descriptor)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True
