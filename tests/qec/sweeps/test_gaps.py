import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import sinter
from scipy import stats as scipy_stats
from sweep_cases import counts, noisy_task

from hypersynth.cli import main
from hypersynth.qec import collect, gap_table, plot_gaps
from hypersynth.runtime import _picture_file

GAPS = {"C0": 6, "E0": 4, "C2": 18, "E2": 2, "C11": 9, "E11": 1, "C12": 40, "shots_of_seed=1": 200}


def row(decoder="libra-gap", custom_counts=GAPS, errors=7, **metadata):
    return sinter.TaskStats(
        strong_id=f"{decoder}{metadata}",
        decoder=decoder,
        json_metadata=metadata,
        shots=200,
        discards=120,
        errors=errors,
        custom_counts=Counter(custom_counts),
    )


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_the_table_has_every_threshold():
    table = gap_table(row())
    assert table.least_gap_db.tolist() == list(range(13))
    assert table.kept.tolist() == [80, 70, 70, *[50] * 9, 40]
    assert table.errors.tolist() == [7, 3, 3, *[1] * 9, 0]
    assert (table.share_kept[2], table.error_rate[2]) == (70 / 200, 3 / 70)
    assert table.error_rate_interval[2] == pytest.approx(scipy_stats.binomtest(3, 70).proportion_ci())


@pytest.mark.parametrize(
    ("stats", "error", "message"),
    [
        (row(custom_counts={}), ValueError, "no gaps. Collect with the decoder libra-gap"),
        (row() + row(custom_counts={}), ValueError, "160 kept shots and 14 errors, but gaps for 80 and 7"),
        (row(errors=6), ValueError, "6 errors, but gaps for 80 and 7"),
        ([row()], TypeError, "one sinter.TaskStats"),
    ],
)
def test_a_row_whose_gaps_are_missing_has_no_table(stats, error, message):
    with pytest.raises(error, match=message):
        gap_table(stats)


def test_the_picture_has_a_curve_for_each_task_with_gaps():
    figure = plot_gaps([row(d=11), row(d=3), row(d=3), row("pymatching", {}, d=3)])
    assert legend(figure) == ["d=3", "d=11"]
    discarded, rates = figure.axes[0].lines[0].get_data()
    assert discarded == pytest.approx([0.6, 0.65, 0.65, *[0.75] * 9])
    assert rates == pytest.approx([7 / 80, 3 / 70, 3 / 70, *[1 / 50] * 9])
    assert legend(plot_gaps([row(d=3), row("other", d=3)])) == ["libra-gap: d=3", "other: d=3"]


def test_a_run_that_kept_nothing_still_counts_its_attempts(tmp_path, monkeypatch):
    nothing_kept = row(d=3).with_edits(discards=200, errors=0, custom_counts=Counter())
    figures = [plot_gaps([nothing_kept, row(d=3)])]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_picture_file, "save_picture", lambda figure, _: figures.append(figure))
    Path("a.csv").write_text(f"{sinter.CSV_HEADER}\n{nothing_kept}\n")
    Path("b.csv").write_text(f"{sinter.CSV_HEADER}\n{row(d=3)}\n")
    assert main(["plot", "--in", "a.csv", "b.csv", "--gaps", "--out", "gaps.png"]) == 0
    assert [figure.axes[0].lines[0].get_xdata()[0] for figure in figures] == pytest.approx([0.8, 0.8])


def test_a_file_of_discards_alone_says_so(tmp_path, capsys):
    path = tmp_path / "stats.csv"
    path.write_text(f"{sinter.CSV_HEADER}\n{row(custom_counts={}, errors=0).with_edits(discards=200)}\n")
    assert main(["plot", "--in", str(path), "--gaps", "--out", str(tmp_path / "gaps.png")]) == 1
    assert "stats.csv that were not discarded" in capsys.readouterr().err


def test_a_path_is_not_rows():
    with pytest.raises(TypeError, match=r"read_stats_from_csv_files\('stats.csv'\)"):
        plot_gaps("stats.csv")


def test_a_task_without_errors_is_an_upper_limit():
    (arrow,) = plot_gaps([row(custom_counts={"C9": 80}, errors=0)]).axes[0].containers
    assert np.ravel(arrow.lines[0].get_data()).tolist() == pytest.approx([0.6, 1 - 0.025 ** (1 / 80)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], ""),
        (["--where", "d=5"], "no kept shots with gaps"),
        (["--decoders", "pymatching"], "no kept shots with gaps"),
        (["--baseline", "pymatching"], "no --baseline"),
    ],
)
def test_the_command(arguments, message, tmp_path, capsys):
    path, picture = tmp_path / "stats.csv", tmp_path / "gaps.png"
    path.write_text("\n".join([sinter.CSV_HEADER, str(row(d=3)), str(row("pymatching", {}, d=5)), ""]))
    assert main(["plot", "--in", str(path), "--gaps", "--out", str(picture), *arguments]) == bool(message)
    assert message in capsys.readouterr().err
    assert picture.exists() != bool(message)


def test_a_sweep_cut_within_its_gaps_resumes_whole_and_sinter_reads_it(tmp_path):
    path = tmp_path / "stats.csv"
    tasks = [noisy_task(4, collection_options=sinter.CollectionOptions(max_batch_size=100))]
    options = {"decoders": ["pymatching", "libra-gap"], "max_shots": 600, "seed": 2}
    expected = counts(collect(tasks, save_resume_filepath=path, **options))
    text = path.read_text()
    path.write_text(text[: text.index(',""C', len(text) // 2)])
    with pytest.warns(UserWarning, match="unfinished"):
        assert counts(collect(tasks, save_resume_filepath=path, **options)) == expected

    program = Path(sys.executable).with_name("sinter")
    combined = subprocess.run([program, "combine", path], capture_output=True, text=True, check=True).stdout
    assert counts(sinter.read_stats_from_csv_files(combined.splitlines())) == expected
    subprocess.run([program, "plot", "--in", path, "--out", tmp_path / "sinter.png"], check=True)
    assert (tmp_path / "sinter.png").exists()
