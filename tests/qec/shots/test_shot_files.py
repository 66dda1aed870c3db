import io
import tracemalloc

import numpy as np
import pytest
import stim

from hypersynth.cli._arguments import SHOT_FORMATS
from hypersynth.qec.shots._shot_files import read_shots, shots_per_chunk
from hypersynth.qec.shots._shot_writer import write_observables


def pack(bits):
    return np.packbits(bits, axis=1, bitorder="little")


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize(
    ("detectors", "observables", "density"),
    [(1, 0, 0.5), (0, 3, 0.5), (8, 8, 0.3), (13, 70, 0.1), (254, 1, 0), (1100, 2, 0.002), (700, 0, 0.9)],
)
def test_reads_what_stim_writes(tmp_path, format, detectors, observables, density):
    bits = np.random.default_rng(detectors).random((192, detectors + observables)) < density
    sizes = {"num_detectors": detectors, "num_observables": observables}
    stim.write_shot_data_file(data=bits, path=tmp_path / "shots", format=format, **sizes)
    chunks = list(read_shots(tmp_path / "shots", format, chunk_shots=50, **sizes))
    assert [len(chunk.detectors) for chunk in chunks] == [50, 50, 50, 42]
    assert np.array_equal(np.vstack([chunk.detectors for chunk in chunks]), pack(bits[:, :detectors]))
    assert np.array_equal(np.vstack([chunk.observables for chunk in chunks]), pack(bits[:, detectors:]))


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize(("observables", "density"), [(0, 0), (1, 0.5), (12, 0.2), (255, 0), (600, 0.003)])
def test_writes_the_bytes_that_stim_writes(tmp_path, format, observables, density):
    bits = np.random.default_rng(0).random((128, observables)) < density
    stim.write_shot_data_file(data=bits, path=tmp_path / "flips", format=format, num_observables=observables)
    ours = io.BytesIO()
    write_observables(ours, format, np.split(bits.astype(np.uint8), [5, 100]))
    assert ours.getvalue() == (tmp_path / "flips").read_bytes()


def test_ptb64_refuses_a_partial_group():
    with pytest.raises(ValueError, match="64 shots, but 6 are left"):
        write_observables(io.BytesIO(), "ptb64", [np.zeros((70, 1), np.uint8)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("01", "# run 4\r\n0101 \r\n\r\n0000\r1000"),
        ("hits", "1, 3\r\n\r\n0"),
        ("dets", "shot  D3\tD1\r\n\r\nshot\nSHOT D0\n\n"),
    ],
)
def test_text_as_people_save_it(tmp_path, format, text, encoding):
    (tmp_path / "shots").write_bytes(text.encode(encoding))
    (chunk,) = read_shots(tmp_path / "shots", format, num_detectors=4)
    assert chunk.detectors.tolist() == [[10], [0], [1]]


@pytest.mark.parametrize(
    ("format", "content", "message"),
    [
        ("01", b"0" * 12 + b"\n" + b"0" * 13 + b"\n", "line 2: this shot has 13 bits"),
        ("01", b"0" * 11 + b"2\n", "line 1.*not made of 0 and 1"),
        ("01", b"\0\0\1\0\0\0", "binary format"),
        ("01", b"0" * 10**6, "characters or more"),
        ("b8", b"\0\0\0", "3 bytes are not a whole number of shots of 2 bytes"),
        ("b8", b"\0\0\0\x10", "shot 1 .* past its end"),
        ("b8", b"000000000001\n" * 2, "looks like text in the 01 format"),
        ("b8", b"shot D1\nshot D10\n\n", "looks like text in the dets format"),
        ("r8", b"1,2\n\n3,11\n" * 4, "looks like text in the hits format"),
        ("r8", b"\x0c\x0d\x0b", "passes the end of shot 1"),
        ("r8", b"\x0c\x03", "middle of shot 1"),
        ("ptb64", bytes(100), "64-shot groups of 96 bytes"),
        ("hits", b"1\n12\n", "line 2: the index 12 is out of range"),
        ("hits", b"000000000010\n", "not a list of indices"),
        ("hits", b"1\x1c,2\n", "not a list of indices"),
        ("hits", b"0,1,0\n", "twice"),
        ("dets", b"shot D1 L0\n", "L0 is out of range"),
        ("dets", b"shot M1\n", "not like"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_wrong_file_says_what_was_expected(tmp_path, format, content, message):
    (tmp_path / "shots").write_bytes(content)
    with pytest.raises(ValueError, match=f"{message}.*Expected the {format} format with 12 bits per shot"):
        list(read_shots(tmp_path / "shots", format, num_detectors=12, chunk_shots=1))


@pytest.mark.parametrize("format", ["b8", "r8", "01"])
def test_memory_does_not_grow_with_the_shots(tmp_path, format):
    bits = np.random.default_rng(0).random((5000, 100)) < 0.2
    stim.write_shot_data_file(data=bits, path=tmp_path / "shots", format=format, num_detectors=100)
    content, peaks = (tmp_path / "shots").read_bytes(), []
    for copies in (3, 12):
        (tmp_path / "shots").write_bytes(content * copies)
        tracemalloc.start()
        chunks = read_shots(tmp_path / "shots", format, num_detectors=100, chunk_shots=5000)
        assert sum(np.array_equal(chunk.detectors, pack(bits)) for chunk in chunks) == copies
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_chunks_of_a_long_experiment_are_sized_by_bytes():
    assert shots_per_chunk(24_000_000) == 1
    assert shots_per_chunk(24_000_000, workers=3) == 3
