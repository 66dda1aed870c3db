import json

import numpy as np
import pytest
from scipy import io, sparse

from hypersynth import Hypergraph
from hypersynth.generic import read_hypergraph, read_syndrome, write_hypergraph

MATRIX = [[1, 1, 0, 0], [0, 1, 0, 1], [0, 0, 0, 0]]
BANNER = "%%MatrixMarket matrix coordinate integer general\n"
ALIST = "4 3\n2 2\n1 2 0 1\n2 2 0\n1 0\n1 2\n0 0\n2 0\n1 2\n2 4\n0 0\n"
FILES = {
    "padded.alist": ALIST,
    "bare.alist": "4 3\n2 2\n1 2\n0 1\n2 2 0\n1\n1 2\n\n2\n1 2\n2 4\n\n",
    "sparse.mtx": BANNER + "% note\n3 4 5\n1 1 1\n2 2 1\n1 2 1\n3 3 0\n2 4 1.0\n",
    "dense.mtx": "%%matrixmarket MATRIX Array real General\n3 4\n" + "\n".join("100110000010"),
}


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_hypergraph(tmp_path / name, **options)

    return read


def members(g):
    return [set(g.syndrome([edge])) for edge in range(g.num_edges)]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: ("Code number 7\n# made by hand\n\n" + text).replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" ", "\t").replace("\n", " \r\r").encode("utf-8-sig"),
    ],
)
def test_rows_are_vertices_from_one(read, name, save):
    g = read(name, save(FILES[name]))
    assert g.vertices == (1, 2, 3)
    assert g.incidence.toarray().tolist() == MATRIX


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_agrees_with_scipy_both_ways(tmp_path, form, symmetry):
    matrix = np.random.default_rng(0).integers(2, size=(7, 7))
    matrix = matrix | matrix.T if symmetry == "symmetric" else matrix[:5]
    io.mmwrite(tmp_path / "theirs.mtx", form(matrix), symmetry=symmetry)
    g = read_hypergraph(tmp_path / "theirs.mtx")
    assert np.array_equal(g.incidence.toarray(), matrix)
    write_hypergraph(g, tmp_path / "ours.mtx.gz")
    assert np.array_equal(io.mmread(tmp_path / "ours.mtx.gz").toarray(), matrix)


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("2 4\n1 2 2\n3\n", [1, 1]),
        ("2 4 1\n5 1 2\n0 3\n", [5, 0]),
        ("% c\n2 4 10\n1 2\n3\n9\n9\n9\n9\n", [1, 1]),
        ("2 4 011\n5 1 2\n7 3\n9\n9\n9\n9\n", [5, 7]),
    ],
)
def test_hmetis_layouts(read, content, weights):
    g = read("g.hgr", content)
    assert (g.vertices, members(g), g.weights.tolist()) == ((1, 2, 3, 4), [{1, 2}, {3}], weights)


def test_hif_counts_only_hyperedge_weights_and_each_incidence_once(read):
    document = {
        "incidences": [
            {"edge": "late", "node": 1, "weight": 9},
            {"edge": 2, "node": "1"},
            {"edge": 2.0, "node": "1"},
        ],
        "edges": [{"edge": 2, "weight": -0.5}, {"edge": "2", "attrs": {"weight": 3}}],
        "nodes": [{"node": "alone", "weight": 4}],
    }
    g = read("no_extension", json.dumps(document))
    assert (g.vertices, members(g)) == (("alone", 1, "1"), [{"1"}, set(), {1}])
    assert g.weights.tolist() == [-0.5, 3, 1]


def test_hif_round_trip(tmp_path):
    g = Hypergraph.from_edges(
        [("=1+1", 2), (), ("é\n", "2")],
        weights=[0.1, -1e300, 0],
        observables=[[0, 70], [], [3]],
        vertices=["alone", "2", np.int64(2), "é\n", "=1+1"],
    )
    write_hypergraph(g, tmp_path / "g.hif.json")
    back = read_hypergraph(tmp_path / "g.hif.json")
    assert (back.vertices, members(back)) == (g.vertices, members(g))
    assert np.array_equal(back.weights, g.weights)
    assert np.array_equal(back.observable_matrix.toarray(), g.observable_matrix.toarray())


@pytest.mark.parametrize(
    ("name", "g", "message"),
    [
        ("g.mtx", Hypergraph.from_edges([(1,)], weights=[2]), "weights"),
        ("g.mtx", Hypergraph.from_edges([(1,)], observables=[[0]]), "observables"),
        ("g.hif", Hypergraph.from_edges([[(0, 1)]]), r"vertex \(0, 1\)"),
        ("g.alist", Hypergraph.from_edges([(1,)]), "Cannot write"),
    ],
)
def test_a_writer_refuses_what_it_would_lose(tmp_path, name, g, message):
    (tmp_path / name).write_text("older")
    with pytest.raises(ValueError, match=message):
        write_hypergraph(g, tmp_path / name)
    assert (tmp_path / name).read_text() == "older"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.txt", "1 2\n1 2\n", "cannot tell the format"),
        ("g.alist", ALIST.replace("2 4\n", "2 3\n"), "line 10: the lists of row 2 and of column 3"),
        ("g.alist", ALIST.replace("1 0\n", "1 2\n"), "line 5: column 1 has degree 1, but lists 2"),
        ("g.alist", ALIST.replace("4 3", "5 3"), "line 3.*5 columns, but 4"),
        ("g.alist", ALIST[:-9], "ends before the list of row 2"),
        ("g.alist", ALIST + "1 2\n", "line 12"),
        ("g.mtx", "1 1 1\n1 1 1\n", "line 1: expected a first line"),
        ("g.mtx", BANNER.replace("integer", "complex") + "1 1 0\n", "line 1.*'complex'"),
        ("g.mtx", BANNER + "2 2 1\n1 1 2\n", "line 3: entries must be 0 or 1"),
        ("g.mtx", BANNER + "2 2 2\n1 1 1\n1 1 1\n", "line 4.*twice"),
        ("g.mtx", BANNER + "2 2 2\n1 1 1\n", "line 2: the header gives 2 entries"),
        ("g.mtx", BANNER + "2 2 1\n1 3 1\n", "line 3: column '3'"),
        ("g.hgr", "2 3\n1 2\n", "line 1: the header gives 2 hyperedges"),
        ("g.hgr", "1 3\n1 2\n2 3\n", "line 3"),
        ("g.hgr", "1 3\n1 4\n", "line 2: vertex '4'"),
        ("g.hgr", "1 2 10\n1 2\n1 2\n5\n", "line 3: expected a vertex weight"),
        ("g.hgr", "1 3 2\n1 2\n", "line 1: the layout"),
        ("g.hif", '{\n"incidences": [,]}', "line 2: not valid JSON"),
        ("g.hif", '{"incidences": [], "incidences": []}', "twice"),
        ("g.hif", '{"incidences": [{"edge": true, "node": 1}]}', r"'edge' in incidences\[0\]"),
        ("g.hif", '{"incidences": [], "edges": [{"edge": 1, "weight": NaN}]}', "finite"),
        ("g.hif", '{"incidences":[],"edges":[{"edge":1,"weight":1},{"edge":1,"weight":2}]}', "different"),
    ],
)
def test_refusals_name_the_cause_and_the_place(read, name, content, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read(name, content)


def test_syndrome_files(tmp_path):
    g = Hypergraph.from_edges([(0, 1, 2, "2", "#tag", "a;b", 'Old "Mill", north')])

    def read(content):
        (tmp_path / "s").write_text(content, encoding="utf-16")
        return read_syndrome(tmp_path / "s", g)

    assert read("") == []
    assert read('# ends\n0;1,2\t"2" % rest\r\n#tag a;b "Old ""Mill"", north"') == list(g.vertices)
    with pytest.raises(ValueError, match="line 2: '7' is not a vertex"):
        read("1\n7")
    with pytest.raises(ValueError, match=r"already listed.*0/1 vector"):
        read("0 1 1 0")


def test_the_hif_standards_own_files(data):
    valid, invalid = (sorted((data / "hif" / folder).glob("*.json")) for folder in ("valid", "invalid"))
    assert valid and invalid
    for path in [*valid, data / "hif/lesmis.hif.json"]:
        incidences = json.loads(path.read_text())["incidences"]
        assert read_hypergraph(path).incidence.nnz == len({(i["edge"], i["node"]) for i in incidences})
    for path in invalid:
        with pytest.raises(ValueError, match=path.name):
            read_hypergraph(path)


@pytest.mark.parametrize(
    ("name", "shape", "entries"),
    [
        ("ldpc/CCSDS_64_128.alist", (64, 128), 512),
        ("ldpc/MACKAY_504_1008.alist", (504, 1008), 3024),
        ("ldpc/WIMAX_288_576.alist", (288, 576), 1824),
        ("hmetis/ISPD98_ibm01.hgr", (12752, 14111), 50566),
        ("hmetis/weighted_hyperedges_and_hypernodes_hypergraph.hgr", (7, 4), 12),
    ],
)
def test_public_hypergraphs(data, name, shape, entries):
    g = read_hypergraph(data / name)
    assert (g.incidence.shape, g.incidence.nnz) == (shape, entries)
