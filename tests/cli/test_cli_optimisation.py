import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hypersynth.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(words) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == (1 if status else 0), err
        return err if status else out

    return run


def test_solve_speaks_the_files_labels(run):
    Path("g.hgr").write_text("4 5 1\n2 1 2\n3 2 3 4\n1 4\n9 1 3\n")
    Path("s").write_text("1 3")
    assert (
        run("solve", "g.hgr", "--syndrome", "s") == "weight: 6\nlower bound: 6\noptimal: yes\nedges: 0 1 2\n"
    )
    Path("s").write_text("5")
    assert "5" in run("solve", "g.hgr", "--syndrome", "s", status=1)
    Path("s").write_text("0")
    assert "'0' is not a vertex" in run("solve", "g.hgr", "--syndrome", "s", status=1)


def test_an_output_never_replaces_an_input(run):
    Path("model").write_text("error(0.1) D0 L0")
    Path("link").symlink_to("data")
    for content, words in (
        ("a,b,1\n", ["maxcut", "data", "--out", "link"]),
        ("1\n", ["predict", "--dem", "model", "--in", "data", "--in_format", "01", "--out", "./data"]),
        ("1\n", ["count_mistakes", "--dem", "model", "--obs_in", "data", "--out", "data"]),
        ("shots\n", ["plot", "--in", "model", "data", "--out", "data"]),
    ):
        Path("data").write_text(content)
        assert "is an input of this command too" in run(*words, status=1)
        assert Path("data").read_text() == content


def test_an_output_never_replaces_redirected_input(tmp_path):
    model, data = tmp_path / "model", tmp_path / "data"
    model.write_text("error(0.1) D0")
    data.write_text("1\n")
    words = ["predict", "--dem", model, "--in_format", "01", "--out", data]
    with data.open() as stdin:
        done = subprocess.run([sys.executable, "-m", "hypersynth", *words], stdin=stdin, capture_output=True)
    assert done.returncode == 1 and b"is an input of this command too" in done.stderr
    assert data.read_text() == "1\n"


def test_maxcut_counts_parallel_edges_and_keeps_isolated_nodes(run):
    Path("g").write_text("4 5\n1 2 1\n2 1 2\n2 3 2\n3 1 1\n3 3 50\n")
    result = json.loads(run("maxcut", "g", "--json", "--out", "sides.csv"))
    assert (result["cut"], result["upper_bound"], result["optimal"]) == (5, 5, True)
    assert set(result["partition"]) - {4} in ({2}, {1, 3})
    rows = Path("sides.csv").read_text().split()
    assert rows == ["node,side", *(f"{node},{int(node in result['partition'])}" for node in (1, 2, 3, 4))]


def test_labels_stay_text(run):
    name = "$x_$.csv"
    Path(name).write_text("source,target\n=1+1,$x_\n007,$x_\n@a b,\x1b[2J\n")
    result = json.loads(run("maxcut", name, "--json", "--out", "sides.csv", "--plot", "cut.svg"))
    assert result["cut"] == 3
    assert set(result["partition"]) - {"@a b", "\x1b[2J"} in ({"$x_"}, {"=1+1", "007"})
    with open("sides.csv", newline="") as file:
        assert [row["node"] for row in csv.DictReader(file)] == ["'=1+1", "$x_", "007", "'@a b", "\x1b[2J"]
    assert name in Path("cut.svg").read_text()
    assert "\x1b" not in run("maxcut", name)


def test_the_flags_reach_the_reader(run):
    Path("g.csv").write_bytes("год;а;б;в\n7;x;y;1.500\n".encode("cp1251"))
    flags = ["maxcut", "g.csv", "--encoding", "cp1251", "--source", "а", "--target", "3", "--header", "yes"]
    assert "'год', 'в'" in run(*flags, status=1)
    assert run(*flags, "--weight", "в", "--decimal", ",").startswith("cut: 1500\n")
    assert run(*flags, "--unweighted").startswith("cut: 1\n")


@pytest.mark.parametrize(
    "flags", ["--time_limit nan", "--time_limit -1", "--workers 0", "--plot a.doc", "--plot no/a.png", "--js"]
)
def test_a_wrong_flag_gives_one_line(capsys, flags):
    with pytest.raises(SystemExit) as caught:
        main(["maxcut", "g", *flags.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert caught.value.code == 2 and flags.split()[0] in line


def test_qubo_minimises_or_maximises_the_files_objective(run):
    Path("q").write_text("p qubo 0 8 2 1\n0 0 -1\n7 7 -2\n0 7 9\n")
    assert run("qubo", "q") == "energy: -2\nbound: -2\noptimal: yes\nones: 7\n"
    highest = json.loads(run("qubo", "q", "--maximize", "--json"))
    assert highest == {"energy": 6, "bound": 6, "optimal": True, "state": {"0": 1, "7": 1}}
