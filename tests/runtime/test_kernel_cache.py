"""The cache of machine code, in a copy of the package's runtime with two tiny kernels added."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import hypersynth

CALLEE = """
from hypersynth.runtime.jit._kernel import kernel

@kernel
def inner(x):
    return x + {step}
"""
CALLER = """
from hypersynth._callee import inner
from hypersynth.runtime.jit._kernel import kernel

@kernel
def outer(x):
    return 10 * inner(x)
"""
# `report` prints the answer, and how many kernels this process compiled.
PRELUDE = """
import os, sys, threading, time
from numba.core import event
from hypersynth._caller import inner, outer

def report():
    answer = outer(1)
    print(answer, len(outer.stats.cache_misses) + len(inner.stats.cache_misses), flush=True)

def before_compiling(action):
    class Listener(event.Listener):
        def on_start(self, started):
            if started.data["dispatcher"] is outer:
                action()
        def on_end(self, ended):
            pass
    event.register("numba:compile", Listener())

def pause(word):
    print(word, flush=True)
    sys.stdin.readline()
"""
HOLD = "before_compiling(lambda: pause('holding'))\nreport()"
WAIT = """
sleep = time.sleep
def announce(seconds):
    time.sleep = sleep
    print('waiting', flush=True)
time.sleep = announce
report()
"""
COMPILED, LOADED = "20 2", "20 0"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals or POSIX permissions")


class Install:
    def __init__(self, folder, processes):
        self.package = folder / "hypersynth"
        self.user_cache = folder / "home"
        self._processes = processes
        runtime = Path(hypersynth.__file__).parent / "runtime"
        shutil.copytree(runtime, self.package / "runtime", ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "__init__.py").write_text("from hypersynth.runtime import _sources")
        (self.package / "_caller.py").write_text(CALLER)
        self.edit(step=1)

    def edit(self, step):
        (self.package / "_callee.py").write_text(CALLEE.format(step=step))

    def start(self, script, first="", **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment |= {"HOME": str(self.user_cache), "XDG_CACHE_HOME": str(self.user_cache)}
        process = subprocess.Popen(
            [sys.executable, "-B", "-c", first + PRELUDE + script],
            cwd=self.package.parent,
            env=environment | {"HYPERSYNTH_WIDTH": "4"} | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._processes.enter_context(process)
        self._processes.callback(process.kill)
        return process

    def run(self, script="report()", **variables):
        return finish(self.start(script, **variables))

    def entries(self):
        return sorted(self.package.parent.rglob("*.bin"))


def finish(process):
    output = process.communicate("\n", timeout=120)[0]
    assert process.returncode == 0
    return output.strip()


def reached(process, word):
    assert process.stdout.readline().strip() == word
    return process


@pytest.fixture
def processes():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def install(tmp_path, processes):
    return Install(tmp_path / "site", processes)


def test_an_edit_to_a_callee_runs_and_the_old_entries_go(install):
    leftovers = [install.package / "runtime" / "__pycache__" / f"old.py311.{end}" for end in ("nbi", "1.nbc")]
    leftovers[0].parent.mkdir()
    for path in leftovers:
        path.touch()
    assert install.run() == COMPILED
    assert install.run() == LOADED
    old = install.entries()
    install.edit(step=2)
    assert install.run() == "30 2"
    assert len(install.entries()) == len(old) == 2
    assert not any(path.exists() for path in old + leftovers)


def test_a_process_from_before_an_edit_neither_suffers_nor_spoils_the_cache(install):
    running = reached(install.start(HOLD), "holding")
    importing = install.start("report()", first="import hypersynth\nprint('imported', flush=True)\ninput()")
    reached(importing, "imported")
    install.edit(step=2)
    assert install.run() == "30 2"
    assert finish(running) == COMPILED
    assert finish(importing) == "30 2"
    assert install.run() == "30 0"
    assert len(install.entries()) == 2


def test_setups_share_a_chosen_folder_until_one_falls_out_of_use(install, tmp_path, processes):
    shared = tmp_path / "shared"
    chosen = {"NUMBA_CACHE_DIR": str(shared)}
    other = Install(tmp_path / "other", processes)
    other.edit(step=2)
    assert install.run(**chosen) == COMPILED
    assert other.run(**chosen) == "30 2"
    for setting in ({"HYPERSYNTH_WIDTH": "8"}, {"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}):
        assert install.run(**chosen, **setting) == COMPILED
    assert install.run(first="import numba\nnumba.__version__ += '.1'", **chosen) == COMPILED
    assert len(list(shared.rglob("*.bin"))) == 12
    assert install.entries() == []
    last_year = time.time() - 365 * 24 * 3600
    for path in shared.rglob("*"):
        os.utime(path, (last_year, last_year))
    assert install.run(**chosen) == LOADED
    (kept,) = {path.parent for path in shared.rglob("*.bin")}
    assert kept.stat().st_mtime > last_year + 1


def test_of_two_cold_processes_one_compiles_and_the_other_waits(install):
    holder = reached(install.start(HOLD), "holding")
    waiter = reached(install.start(WAIT), "waiting")
    assert finish(holder) == COMPILED
    assert finish(waiter) == LOADED


@posix_only
def test_ctrl_c_ends_a_wait_and_a_killed_holder_blocks_nobody_though_its_child_lives(install):
    script = "before_compiling(lambda: os.fork() or (pause('holding'), os._exit(0)))\n"
    script += "before_compiling(lambda: time.sleep(1000))\nreport()"
    holder = reached(install.start(script), "holding")
    handler = "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)"
    interrupted = reached(install.start(WAIT, first=handler), "waiting")
    interrupted.send_signal(signal.SIGINT)
    assert interrupted.wait(timeout=60) == -signal.SIGINT
    waiter = reached(install.start(WAIT), "waiting")
    holder.kill()
    assert finish(waiter) == COMPILED


@posix_only
def test_a_child_forked_while_a_thread_compiles_can_use_kernels(install):
    script = """
import signal
compiling = threading.Event()
before_compiling(lambda: (compiling.set(), time.sleep(0.3)))
threading.Thread(target=outer, args=(1,)).start()
compiling.wait()
if os.fork() == 0:
    signal.alarm(60)
    print(inner(0.5), flush=True)
    os._exit(0)
os.wait()
"""
    assert install.run(script) == "1.5"


def test_damaged_entries_are_compiled_afresh(install):
    install.run()
    cut, changed = install.entries()
    cut.write_bytes(b"")
    content = bytearray(changed.read_bytes())
    content[len(content) // 2] ^= 1
    changed.write_bytes(content)
    assert install.run() == COMPILED
    assert install.run() == LOADED


@posix_only
def test_a_read_only_install_uses_the_users_folder_or_none(install):
    # Permissions do not stop root, but a file in the place of a folder does.
    (install.package / "__pycache__").touch()
    install.user_cache.touch()
    assert install.run() == COMPILED
    assert install.entries() == []
    install.user_cache.unlink()
    assert install.run() == COMPILED
    assert install.run() == LOADED
    assert all(path.is_relative_to(install.user_cache) for path in install.entries())
