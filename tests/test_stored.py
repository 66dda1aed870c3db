"""Files that a release wrote open in every later one. Add files to stored/, but never change one."""

import shutil
from pathlib import Path

import sinter
import stim

from hypersynth.generic import read_hypergraph
from hypersynth.qec import collect

STORED = Path(__file__).with_name("stored")
TASK = sinter.Task(
    circuit=stim.Circuit("X_ERROR(0.25) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"),
    detector_error_model=stim.DetectorErrorModel("error(0.25) D0 L0\nerror(0.125) D0"),
    json_metadata={"d": 2},
)


def test_a_stored_sweep_resumes(tmp_path):
    path = shutil.copy(STORED / "sweep.csv", tmp_path)
    options = {"decoders": ["vacuous", "libra"], "seed": 7, "save_resume_filepath": path}
    stored = {row.decoder: row for row in sinter.read_stats_from_csv_files(path)}
    assert collect([TASK], max_shots=100, **options) == [stored["vacuous"], stored["libra"]]
    for row in collect([TASK], max_shots=150, **options):
        assert row.shots == row.custom_counts["shots_of_seed=7"] == 150
    assert Path(path).read_bytes().startswith((STORED / "sweep.csv").read_bytes())


def test_a_stored_hypergraph_keeps_its_labels_weights_and_observables():
    g = read_hypergraph(STORED / "hypergraph.hif")
    assert g.vertices == ("a", 1, "1", "alone")
    assert g.weights.tolist() == [0.1, -2, 0]
    assert [g.syndrome([edge]) for edge in range(3)] == [{"a", 1, "1"}, {1}, set()]
    assert [g.class_of([edge]) for edge in range(3)] == [{0, 70}, set(), {3}]
