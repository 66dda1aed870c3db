"""Any input gives a result or a clear error. Set HYPERSYNTH_FUZZ=20000 for a longer, random run."""

import gzip
import os
import subprocess
import sys
import textwrap
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hypersynth import Hypergraph
from hypersynth.generic import read_graph, read_hypergraph, read_qubo, read_syndrome, read_xor_cnf
from hypersynth.qec.shots._shot_files import read_shots

LONG_RUN = int(os.environ.get("HYPERSYNTH_FUZZ", 0))
LABELS = Hypergraph.from_edges([(1, 2, "a b")])
HIF = (
    b'{"edges":[{"edge":1,"weight":2,"attrs":{"hypersynth_observables":[1]}}],'
    b'"incidences":[{"edge":1,"node":"a"}]}'
)
SAMPLES = {
    "gset.txt": b"3 2\n1 2 1\n2 3 -1.5\n",
    "dimacs.txt": b"c x\np edge 3 1\ne 1 2\n",
    "table.csv": b'Title\n,from,to,cost\n0,a,"b c",1\n1,b,c,2.5\n',
    "semicolons.csv": b"sep=;\nx;y;w\na;b;1,5\n# c\n",
    "list.txt": b"# u v w\n1 2 3\n2 3 4\n",
    "networkx.txt": b"1 2 {'weight': 3}\n2 3 {}\n",
    "g.alist": b"2 2\n2 2\n1 2\n2 1\n1 0\n1 2\n1 2\n2 0\n",
    "sparse.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 1\n",
    "dense.mtx": b"%%MatrixMarket matrix array integer general\n2 1\n1\n0\n",
    "g.hgr": b"2 2 11\n5 1 2\n3 2\n1\n1\n",
    "g.hif": HIF,
    "q.qubo": b"c x\np qubo 0 2 1 1\n0 0 -1\n0 1 2.5\n",
    "q.sparse": b"2 2\n1 1 -1\n1 2 3\n",
    "x.cnf": b"p cnf 3 2\nx1 -2 0\n3 0\n",
    "s.syndrome": b'1, "a b" # c\n2',
    "s.01": b"0100000011\n0000000000\n",
    "s.hits": b"1,9\n\n3\n",
    "s.dets": b"shot D1 L0\nshot\n",
    "s.b8": b"\x01\x02\x00\x00",
    "s.r8": b"\x01\x08\x0a",
    "s.ptb64": bytes(range(80)),
}
PIECES = [
    *(character.encode() for character in "\n\r\t ,;|\"'#%{}[]:.-+0129eDL\\\0é²٣\ufeff\x1c\x85"),
    *(b"\xff", b"\xff\xfe", b"\x1f\x8b", b"nan", b"1e999", b"null", b"true", b"9" * 20, b"9" * 5000),
    *(b"weight", b"source,target", b"shot", b"\n\n", b"[]", b"{}"),
]
EDIT = st.tuples(
    st.integers(0, 120), st.sampled_from([0, 0, 1, 1, 2, 5, 20]), st.sampled_from([b"", *PIECES])
)


def read(path):
    kind = path.suffix[1:]
    if kind in ("txt", "csv"):
        graph = read_graph(path)
        assert all(abs(weight) < float("inf") for *_, weight in graph.edges(data="weight"))
    elif kind in ("alist", "mtx", "hgr", "hif"):
        read_hypergraph(path)
    elif kind in ("qubo", "sparse", "cnf"):
        (read_xor_cnf if kind == "cnf" else read_qubo)(path)
    elif kind == "syndrome":
        assert set(read_syndrome(path, LABELS)) <= set(LABELS.vertices)
    else:
        for chunk in read_shots(path, kind, num_detectors=9, num_observables=1, chunk_shots=2):
            assert chunk.detectors.shape == (len(chunk.observables), 2)


@pytest.mark.parametrize("name", SAMPLES)
@settings(
    max_examples=LONG_RUN or 60,
    derandomize=not LONG_RUN,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(edits=st.lists(EDIT, max_size=5))
def test_a_damaged_file_gives_a_result_or_an_error_that_names_it(tmp_path, name, edits):
    content = bytearray(SAMPLES[name])
    for position, removed, inserted in edits:
        position %= len(content) + 1
        content[position : position + removed] = inserted
    path = tmp_path / name
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path)
    except ValueError as error:
        assert edits, "the sample itself must be valid"
        assert str(error).startswith(str(path))
        assert len(str(error)) < 1000


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc and RLIMIT_AS")
def test_input_past_the_limits_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    trillion = 10**12
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    files = {
        "nodes.txt": f"{trillion} 1\n1 2 1\n",
        "edges.txt": f"2 {trillion}\n1 2 1\n",
        "vertices.hgr": f"1 {trillion}\n1 2\n",
        "columns.alist": f"{trillion} 1\n1 1\n",
        "rows.mtx": f"{banner}{trillion} 1 0\n",
        "entries.mtx": f"{banner}1 1 {trillion}\n",
        "wide.txt": "1 " * 10**5,
        "nested.hif": '{"incidences": [], "metadata": {"a": ' + "[" * 10**6 + "]" * 10**6 + "}}",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    # Gzip members can be joined: this is 8 MB that unpack to 8 GB.
    for name in ("bomb.txt.gz", "bomb.hif.gz"):
        (tmp_path / name).write_bytes(gzip.compress(b"\n" * (1 << 20)) * 8192)
    script = """
        import pathlib, resource, sys
        from hypersynth.generic import read_graph, read_hypergraph
        in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + (100 << 20),) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
        for path in pathlib.Path(sys.argv[1]).iterdir():
            try:
                (read_graph if ".txt" in path.name else read_hypergraph)(path)
            except ValueError as error:
                print(error)
    """
    command = [sys.executable, "-c", textwrap.dedent(script), tmp_path]
    messages = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(messages) == len(files) + 2
    assert all("the limit of" in message for message in messages), messages
