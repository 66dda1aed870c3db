import os
import stat
import subprocess
import sys

import pytest

from hypersynth.runtime._output import whole_file


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_older_file_and_nothing_else(tmp_path, failure):
    (tmp_path / "old").write_text("older")
    for name in ("old", "new"):
        with pytest.raises(failure), whole_file(tmp_path / name) as file:
            file.write("half")
            file.flush()
            raise failure
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old": "older"}


def test_a_link_and_the_permissions_are_kept(tmp_path):
    (tmp_path / "real").write_text("older")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    with whole_file(tmp_path / "link") as file:
        file.write("é\n")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == "é\n".encode()
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with whole_file(tmp_path / "pipe", "wb") as file:
        file.write(b"bits")
    assert os.read(reader, 10) == b"bits"
    os.close(reader)
    assert (tmp_path / "pipe").is_fifo()


def test_dev_stdout_adds_to_a_redirected_log(tmp_path):
    (tmp_path / "log").write_text("first\n")
    script = (
        "import hypersynth.runtime._output as o\nwith o.whole_file('/dev/stdout') as f: f.write('second')"
    )
    with open(tmp_path / "log", "a") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "first\nsecond"


@pytest.mark.parametrize("name", ["missing/out", "."])
def test_a_bad_path_fails_at_once_under_its_own_name(tmp_path, name):
    with pytest.raises(OSError) as caught, whole_file(tmp_path / name):
        pytest.fail("the block must not run")
    assert caught.value.filename == str(tmp_path / name)
