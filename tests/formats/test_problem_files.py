"""QUBO and XOR files, against their objectives worked out by hand or with numpy."""

import itertools

import numpy as np
import pytest

from hypersynth.generic import qubo, read_hypergraph, read_qubo, read_syndrome, read_xor_cnf


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="problem"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("layout", [np.triu, np.tril, np.array])
def test_a_biq_mac_file_gives_the_least_of_x_q_x(saved, layout, first):
    upper = np.triu(np.random.default_rng(first).integers(-9, 9, (6, 6)))
    matrix = upper + np.triu(upper, 1).T
    rows = [f"{i + first} {j + first} {matrix[i, j]}" for i, j in np.argwhere(layout(matrix))]
    result = qubo(read_qubo(saved("\n".join([f"7 {len(rows)}", *rows]))))
    assert result.energy == min(x @ matrix @ x for x in np.array(list(itertools.product((0, 1), repeat=6))))
    assert sorted(result.state) == list(range(first, 7 + first))


QBSOLV = "c A title\np qubo 0 8 2 1\nc--- nodes\n0 0 -1.5\n3 3 2\n0 3 -4\n"


@pytest.mark.parametrize(
    "content",
    [
        QBSOLV,
        QBSOLV.replace("\n", "\r\n\r\n").encode("utf-16"),
        "My problem\n" + QBSOLV.upper().replace(" ", "\t"),
        QBSOLV.replace(" ", ";").replace(".", ","),
    ],
)
def test_a_qbsolv_file_reads_the_same_however_it_is_saved(saved, content):
    assert read_qubo(saved(content)) == {(0, 0): -1.5, (3, 3): 2, (0, 3): -4}


def test_public_qubo_files(data):
    terms = read_qubo(data / "qubo/bqp500-1.sparse")
    rows = np.loadtxt(data / "qubo/bqp500-1.sparse", skiprows=1, dtype=int).tolist()
    assert terms == {(i, j): value * (1 + (i != j)) for i, j, value in rows}
    terms = read_qubo(data / "qubo/bqp1000_1.qubo.gz")
    assert (len(terms), repr(terms[995, 998])) == (49559, "-138")


def test_xor_clauses_hold_exactly_where_the_equations_do(saved):
    clauses = [[1, 2, -3], [-2, -4], [4, 4, 1], [-3]]
    A, b = read_xor_cnf(saved("c note\np cnf 5 4\nx1 2 -3 0\nx -2 -4 0\nX4 4 1 0\n-3 0\n"))
    assert A.shape == (4, 5)
    for x in itertools.product((0, 1), repeat=5):
        true = [sum(x[abs(k) - 1] != (k < 0) for k in clause) % 2 == 1 for clause in clauses]
        assert (A @ x % 2 == b).tolist() == true


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_qubo, "p qubo 0 2 2 1\n0 0 1\n", "line 1: the header gives 3 entries"),
        (read_qubo, "p qubo 0 2 0 2\n0 1 1\n0 1 2\n", "line 3.*already given on line 2"),
        (read_qubo, "p qubo 0 2 0 1\n0 2 1\n", "line 2: variable '2'"),
        (read_qubo, "2 2\n1 2 1\n2 1 3\n", "not symmetric"),
        (read_qubo, "2 1\n1 2\n", "line 2: expected 'variable variable value'"),
        (read_qubo, "p edge 2 1\ne 1 2\n", "read_graph"),
        (read_xor_cnf, "p cnf 2 1\n1 2 0\n", "line 2.*OR clause"),
        (read_xor_cnf, "p cnf 2 1\nx1 2\n", "line 2.*ends in 0"),
        (read_xor_cnf, "p cnf 2 1\nx1 3 0\n", "line 2: variable '3'"),
        (read_xor_cnf, "x1 2 0\n", "p cnf"),
        (read_hypergraph, "p cnf 2 1\nx1 2 0\n", "read_xor_cnf"),
    ],
)
def test_refusals_name_the_cause_and_the_place(saved, read, content, message):
    with pytest.raises(ValueError, match=f"problem.*{message}"):
        read(saved(content))


def test_an_alist_with_its_rows_first(saved):
    path = saved("2 3\n2 2\n2 2\n1 2 1\n1 2\n2 3\n1\n1 2\n2\n", "code.alist")
    assert read_hypergraph(path, format="alist-rows").incidence.toarray().tolist() == [[1, 1, 0], [0, 1, 1]]
    with pytest.warns(UserWarning, match="rows first"):
        assert read_hypergraph(path).num_vertices == 3


def test_two_spellings_of_an_accent_are_one_label_unless_both_are_declared(saved):
    incidences = '"incidences": [{"edge": 1, "node": "caf\u00e9"}, {"edge": 2, "node": "cafe\u0301"}]'
    g = read_hypergraph(saved(f"{{{incidences}}}"))
    assert g.vertices == ("caf\u00e9",) == tuple(read_syndrome(saved("cafe\u0301"), g))
    nodes = '"nodes": [{"node": "caf\u00e9"}, {"node": "cafe\u0301"}]'
    assert read_hypergraph(saved(f"{{{nodes}, {incidences}}}")).syndrome([1]) == {"cafe\u0301"}
