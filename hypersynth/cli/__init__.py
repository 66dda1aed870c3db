"""The `hypersynth` command.

Each command is a module in `decoding/` or `solving/`, whose `add_parser(subparsers)` gives `add_command` a
function. That takes the parsed arguments, imports what is heavy, and reports bad input by raising ValueError
or OSError.
"""

import argparse
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from typing import NoReturn

from hypersynth.cli._arguments import refuse_to_overwrite_inputs

__all__ = ["main"]

_COMMANDS = (
    "decoding._demo",
    "decoding._predict",
    "decoding._count_mistakes",
    "decoding._compare",
    "decoding._explain",
    "decoding._learn",
    "decoding._collect",
    "decoding._plot",
    "solving._solve",
    "solving._distance",
    "solving._maxcut",
    "solving._qubo",
)

# Shells report death by a signal as 128 plus its number. Windows has no SIGPIPE to name.
_INTERRUPTED, _CLOSED_PIPE, _TERMINATED = 130, 141, 143


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # With abbreviations, every new flag could break a script that abbreviates an older one.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see `{self.prog} --help`)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command line, by default the process's own, and returns its exit status."""
    parser = _build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        with _unwinding_on_sigterm(), _plain_warnings(args.command):
            refuse_to_overwrite_inputs(args)
            status = args.run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError) as error:
        if os.environ.get("HYPERSYNTH_TRACEBACK"):
            raise
        _tell(args.command, "error", _describe(error))
        return 1
    return status or 0


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hypersynth",
        description="Decode quantum error correction experiments and solve weighted parity problems.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {metadata.version('hypersynth')}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for command in _COMMANDS:
        importlib.import_module(f"{__name__}.{command}").add_parser(subparsers)
    return parser


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Lets `kill` and batch schedulers close the workers and remove unfinished output, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _plain_warnings(command: str) -> Iterator[None]:
    """Shows each warning as one line. That holds for the whole process, so only the main thread does it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell(command, "warning", str(message))
        yield


def _tell(command: str, kind: str, message: str) -> None:
    print(f"hypersynth {command}: {kind}: {message}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "Out of memory."
    return str(error)
