import gzip

import pytest
import stim

from hypersynth.qec.model import _dem
from hypersynth.qec.model._dem import read_model


@pytest.mark.parametrize("tag", ['{"pulse": "#2"}', "open{", "}", "[{"])
@pytest.mark.parametrize(
    ("kind", "line"), [(stim.Circuit, "X_ERROR[@](0.1) 0"), (stim.DetectorErrorModel, "error[@](0.1) D0")]
)
def test_tags_and_comments_may_hold_braces(tmp_path, tag, kind, line):
    text = ("repeat[@] 2 { # [ {{\n" + f"{line}\n" * 40 + "}\n").replace("@", tag) * 40
    (tmp_path / "file").write_text(text)
    assert read_model(tmp_path / "file") == kind(text)


@pytest.mark.parametrize("opening", ["repeat[#] 1 {\n", "repeat[}] 1 {\n", "repeat 1 { "])
def test_a_deep_nest_is_refused_however_it_is_written(tmp_path, opening):
    (tmp_path / "deep.dem").write_text(opening * 50 + "}" * 50)
    with pytest.raises(ValueError, match=r"line (1|33): blocks nest"):
        read_model(tmp_path / "deep.dem")


def test_a_model_has_its_own_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(_dem, "MOST_BYTES", _dem.MOST_BYTES >> 13)
    megabyte = gzip.compress(b"error(0.1) D0 #".ljust((1 << 20) - 1) + b"\n")
    (path := tmp_path / "long.dem.gz").write_bytes(megabyte * 2)
    assert read_model(path).num_errors == 2
    path.write_bytes(megabyte * 3)
    with pytest.raises(ValueError, match="over the limit of 2 MiB"):
        read_model(path)


def test_a_fault_is_told_with_its_line_in_the_terms_of_the_right_kind(tmp_path):
    (tmp_path / "file.txt").write_text("H 0\nREPEAT 2 {\nM 0\n}\nHH 1\n")
    with pytest.raises(ValueError, match=r"line 5: Gate not found: 'HH'"):
        read_model(tmp_path / "file.txt")
