"""Keeps the kernels' machine code on disk, in place of numba's own cache.

A kernel's machine code holds that of all it calls, and the constants it reads. Numba's cache watches only the
kernel's own file, so this one is keyed by the whole package. An entry is one kernel for one signature:

    <root>/<setup>/<sources>/<kernel>-<signature>.bin

A setup is an install's path with all else that shapes machine code: versions, processor and settings. An
install has one set of sources at a time, so new sources replace the old. Setups live side by side, and go
when they have not been used for a month. Any file may vanish at any time: that only costs a compilation.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.misc.appdirs import AppDirs

from hypersynth.runtime import _sources
from hypersynth.runtime._file_lock import file_lock
from hypersynth.runtime.jit._simd import WIDTH

_UNUSED_SECONDS = 30 * 24 * 3600
# No kernel takes a minute to compile. A process that holds a lock for this long is probably suspended.
_PATIENCE_SECONDS = 300
_KEY_DIGITS = 16
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The names in `numba.config` that change machine code.
_NUMBA_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)


def cache_on_disk(dispatcher: Any) -> None:
    """Makes one of the package's kernels load its machine code, or compile it while other processes wait."""
    source = Path(dispatcher.py_func.__code__.co_filename).resolve()
    if not source.is_relative_to(_sources.PACKAGE):
        return  # the fingerprint would miss an edit to it
    entries = _KernelCache(dispatcher)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        # Numba's lock lets one thread in. Its file locks nest from caller to callee, so they form no circle.
        with global_compiler_lock:
            if _arguments(signature) in dispatcher.overloads:
                return compile_or_load(signature)
            path = entries.path(signature)
            if path is None or os.path.exists(path):
                return compile_or_load(signature)
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)  # it may have been cleared away
            with file_lock(path.with_suffix(".lock"), _PATIENCE_SECONDS):
                return compile_or_load(signature)

    dispatcher._cache = entries
    dispatcher.compile = compile_in_turn


class _KernelCache(caching.NullCache):
    """One kernel's entries, behind the interface that numba's dispatcher calls."""

    def __init__(self, dispatcher: Any) -> None:
        self._function = dispatcher.py_func
        self._options = sorted(dispatcher.targetoptions.items())

    def path(self, signature: Any) -> Path | None:
        """Where the entry belongs, or None if nothing may be loaded or saved."""
        # After an edit, this process may hold a mixture of old and new modules, which no fingerprint names.
        if not _sources.unchanged():
            return None
        folder = _folder()
        if folder is None:
            return None
        function = self._function
        place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        captured = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        types = [str(argument) for argument in _arguments(signature)]
        name = function.__name__.strip("<>")
        return folder / f"{name}-{_key(place, captured, self._options, types)}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self.path(sig)
        content = None if path is None else _read(path)
        if content is None:
            return None
        arguments, compiled = pickle.loads(content)
        if arguments != _arguments(sig):  # two types may print alike
            return None
        return CompileResult._rebuild(target_context, *compiled)

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self.path(sig)
        # Dynamic globals are addresses in this process.
        if path is not None and not cres.library.has_dynamic_globals:
            _write(path, serialize.dumps((_arguments(sig), cres._reduce())))


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])


def _key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_KEY_DIGITS]


def _read(path: Path) -> bytes | None:
    """An entry's content, or None if it is missing or damaged. Damaged machine code would crash LLVM."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == hashlib.sha256(content).digest() else None


def _write(path: Path, content: bytes) -> None:
    """Saves an entry whole, or not at all."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()


@cache
def _folder() -> Path | None:
    """This process's folder of entries, under the first root that can be written. Clears stale ones away."""
    for root in _roots():
        folder = root / _setup_key() / _key(_sources.FINGERPRINT)
        is_new = not os.path.isdir(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with suppress(OSError):
            os.utime(folder)  # the time of its last use
        _clear_stale_folders(root, folder)
        if is_new:
            _clear_numbas_files()
        return folder
    return None


def _roots() -> list[Path]:
    chosen = vars(numba.config)["CACHE_DIR"]
    beside_sources = _sources.PACKAGE / "__pycache__" / "kernels"
    users = Path(AppDirs("hypersynth", appauthor=False).user_cache_dir) / "kernels"
    if chosen:
        return [Path(chosen).absolute() / "hypersynth-kernels", beside_sources, users]
    return [beside_sources, users]


def _setup_key() -> str:
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    processor = cpu_target.target_context.codegen().magic_tuple()  # the system, its name and its features
    settings = [vars(numba.config).get(name) for name in _NUMBA_SETTINGS]
    return _key(str(_sources.PACKAGE), versions, processor, settings, WIDTH)


def _clear_stale_folders(root: Path, current: Path) -> None:
    for setup in _keyed_folders(root):
        for sources in _keyed_folders(setup):
            is_replaced = setup == current.parent
            if sources != current and (is_replaced or _is_unused(sources)):
                shutil.rmtree(sources, ignore_errors=True)
                with suppress(OSError):
                    setup.rmdir()  # only if it is now empty


def _keyed_folders(parent: Path) -> list[Path]:
    """The folders that this module named. Nothing else is deleted."""
    try:
        return [path for path in parent.iterdir() if re.fullmatch(f"[0-9a-f]{{{_KEY_DIGITS}}}", path.name)]
    except OSError:
        return []


def _is_unused(folder: Path) -> bool:
    try:
        return time.time() - folder.stat().st_mtime > _UNUSED_SECONDS
    except OSError:
        return False


def _clear_numbas_files() -> None:
    """Earlier releases used numba's cache, whose files an upgrade leaves behind."""
    with suppress(OSError):
        for path in list(_sources.PACKAGE.glob("**/__pycache__/*.nb[ic]")):
            path.unlink(missing_ok=True)


def _release_after_fork() -> None:
    if global_compiler_lock.is_locked():  # Ctrl-C may have cut the wait for it short
        global_compiler_lock.release()


# A child forked while another thread compiles would find numba's lock held for ever, so a fork waits for it.
if sys.platform != "win32":
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=_release_after_fork,
        after_in_child=_release_after_fork,
    )
