import gzip
import warnings

import networkx as nx
import numpy as np
import pytest

from hypersynth.generic import read_graph


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(path, **options)

    return read


def edges(graph):
    return sorted((*sorted((u, v)), weight) for u, v, weight in graph.edges(data="weight"))


TRAILS = "node1,node2,trail,distance\nZürich,Bern,a,3.5\nBern,Old Mill,b,1250.25\nBern,Zürich,c,-2\n"
TRAIL_EDGES = [("Bern", "Old Mill", 1250.25), ("Bern", "Zürich", -2), ("Bern", "Zürich", 3.5)]
SEMICOLONS = TRAILS.replace(",", ";").replace(".", ",")
SAVED_TRAILS = {
    "clean": TRAILS,
    "byte-order mark": TRAILS.encode("utf-8-sig"),
    "UTF-16": TRAILS.encode("utf-16"),
    "UTF-16 without a mark": TRAILS.encode("utf-16-be"),
    "UTF-32": TRAILS.encode("utf-32"),
    "gzip": gzip.compress(TRAILS.encode("utf-16")),
    "Windows line ends": TRAILS.replace("\n", "\r\n") + "\x1a",
    "Mac line ends": TRAILS.replace("\n", "\r").rstrip(),
    "tabs": TRAILS.replace(",", "\t"),
    "bars": TRAILS.replace(",", " | "),
    "padding": TRAILS.replace(",", ",\t"),
    "semicolons": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "thousands": SEMICOLONS.replace("1250", "1.250"),
    "quoted thousands": TRAILS.replace("1250.25", '"1,250.25"'),
    "typographic minus": TRAILS.replace("-2", "−2"),
    "comments": "# survey\n" + TRAILS.replace("3.5\n", "3.5\n\n% checked, twice\n") + "// end\n",
    "titles": "Trail map\nSurveyed in May, by the club\n\n" + TRAILS,
    "spreadsheet title": "Trail map;;;\n;;;\n" + SEMICOLONS + ";;;\n",
    "upper case": TRAILS.replace("node1,node2,trail,distance", "NODE 1,Node_2,Trail,Distance (km)"),
    "other names": TRAILS.replace("node1,node2", "here,there"),
    "reordered": "Weight,To,From,year\n3.5,Bern,Zürich,1\n1250.25,Old Mill,Bern,2\n-2,Zürich,Bern,3\n",
    "pandas index": ",a,b,cost\n0,Zürich,Bern,3.5\n1,Bern,Old Mill,1250.25\n2,Bern,Zürich,-2\n",
    "R row names": '"a" "b" "cost"\n"1" Zürich Bern 3.5\n"2" Bern "Old Mill" 1250.25\n"3" Bern Zürich -2\n',
    "no header": "Zürich,Bern,3.5\nBern,Old Mill,1250.25\nBern,Zürich,-2\n",
    "cell of several lines": TRAILS.replace(",a,", ',"steep\n\n# and wet",'),
    "no-break space": TRAILS.replace("Bern,Zürich", "Bern\u200b,Zürich\xa0"),
    "decomposed accent": TRAILS.replace("Bern,Zürich", "Bern,Zu\u0308rich"),
}


@pytest.mark.parametrize("variant", SAVED_TRAILS)
def test_a_table_reads_the_same_however_it_is_saved(read, variant):
    assert edges(read(SAVED_TRAILS[variant], "trails.csv")) == TRAIL_EDGES


def test_code_pages(read):
    with pytest.warns(UserWarning, match="line 2.*Windows-1252"):
        assert edges(read(TRAILS.encode("cp1252"))) == TRAIL_EDGES
    with pytest.warns(UserWarning, match="line 4"):
        assert edges(read(TRAILS[:-12].encode() + TRAILS[-12:].encode("cp1252"))) == TRAIL_EDGES
    assert list(read("Омск Тула 1".encode("cp1251"), encoding="cp1251")) == ["Омск", "Тула"]


@pytest.mark.parametrize(
    "content",
    [
        "1 2 0.5\n2 3 -4\n",
        "1\t2 0.5\n  2 3\t-4  # cheap\n",
        "1, 2, 0.5\n2, 3, -4\n",
        "1 2 0,5\n2 3 -4\n",
        "1 ２ 0.5\n2 3 -4\n",
        "# 3\n1 2 .5\n2 3 -4.\n",
        "My small graph\n1 2 0.5\n2 3 -4\n",
        "Two edges\nu v w\n1 2 0.5\n2 3 -4\n",
        "# source target year weight\n1 2 1999 0.5\n2 3 2001 -4\n",
        "1.0e+00 2.0e+00 5.0e-01\n2.0e+00 3.0e+00 -4.0e+00\n",
        "1 2 {'weight': np.float64(0.5), 'name': 'a b'}\n2 3 {'weight': -4}\n",
        "3 2\n1 2 0.5\n2 3 -4\n",
        "Graph 7, made by hand\n3;2;\n1;2;0,5\n2;3;-4\n",
        "c a comment\np edge 3 2\ne 1 2 0.5\nc more\ne 2 3 -4\n",
    ],
)
def test_numbered_edge_lists(read, content):
    assert edges(read(content)) == [(1, 2, 0.5), (2, 3, -4)]


def test_reads_what_networkx_and_numpy_write(tmp_path):
    graph = nx.gnm_random_graph(20, 50, seed=1)
    weights = np.random.default_rng(1).normal(size=50).tolist()
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    for write in (nx.write_edgelist, nx.write_weighted_edgelist, lambda g, to: np.savetxt(to, edges(g))):
        write(graph, tmp_path / "graph.gz")
        assert edges(read_graph(tmp_path / "graph.gz")) == edges(graph)


def test_parallel_edges_loops_and_isolated_nodes_survive(read):
    graph = read("5 4\n1 2 1\n2 1 3\n4 4 2\n4 4 2\n")
    assert list(graph) == [1, 2, 3, 4, 5]
    assert edges(graph) == [(1, 2, 1), (1, 2, 3), (4, 4, 2), (4, 4, 2)]
    assert not read("1 1\n1 2\n").is_multigraph()


def test_labels_stay_as_written(read):
    graph = read('source,target\n007,7\n=1+1,$x_\n"#tag","a, ""b"""\nNA,1e5\n')
    assert list(graph) == ["007", "7", "=1+1", "$x_", "#tag", 'a, "b"', "NA", "1e5"]
    assert edges(read("0 -1 90071992547409931\n")) == [(-1, 0, 90071992547409931)]


def test_options_settle_what_is_ambiguous(read):
    table = "id,x,y,cost,length\n9,a,b,1,2\n"
    assert edges(read(table, weight="LENGTH")) == [("a", "b", 2)]
    assert edges(read(table, weight=False)) == [("a", "b", 1)]
    assert edges(read(table, source="y", target=1, weight="4")) == [("9", "b", 1)]
    assert edges(read("a,b\nc,d\n", header=True)) == [("c", "d", 1)]
    assert len(read("a,b\nc,d\n", header=False)) == 4
    assert edges(read("a;b;1.250\n", decimal=",")) == [("a", "b", 1250)]
    assert edges(read("a;b;1.250\n", decimal=".")) == [("a", "b", 1.25)]
    assert edges(read("a;b;1,250\n")) == [("a", "b", 1.25)]
    assert read("3 2\n1 2\n1 3\n", format="gset").number_of_edges() == 2
    assert read("3 2\n1 2\n1 3\n", format="edgelist").number_of_edges() == 3
    assert edges(read("from,to,sign\na,b,+\nb,c,-\n")) == [("a", "b", 1), ("b", "c", -1)]
    assert len(read("source,target,weight\n")) == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no edges"),
        ("3 3\n1 2 1\n2 3 1\n", "line 1: the header gives 3 edges, but the file ends after 2"),
        ("3 1\n1 2 1\n\n2 3 1\n", "line 4: the header on line 1 gives 1 edges"),
        ("3 2\n1 2 1\n0 3 1\n", "line 3: node '0' is not a whole number from 1"),
        ("3 2\n1 2 1\n2 3\n", "line 3: the weight is missing"),
        ("3 2\n1 2\n1 3\n", "line 1.*`format`"),
        ("a,b\nc,d\n", "line 1.*`header`"),
        ("a;b;1.250\n", "line 1.*`decimal`"),
        ('a,b,"1,250"\n', "line 1.*`decimal`"),
        ("a;b;0,5\nb;c;0.5\n", "line 2.*different decimal marks"),
        ("u,v,cost,length\na,b,1,2\n", "line 1.*'cost', 'length'"),
        ("source,target,year,colour\na,b,1999,red\n", "line 1.*out of 'year'\\."),
        ("1 2 3 4\n2 3 4 5\n", "out of '3', '4'"),
        ("a,b,1\nb,c,nan\n", "line 2: the weight 'nan' is not a finite number"),
        ("a,b,1e999\n", "line 1.*too large"),
        ("a,b,oops\nb,c,1\n", "line 1: the weight 'oops'"),
        ("a b\nc d 1\nd e 1\n", "line 2: this row has 3 cells"),
        ("New York Boston 30\nBoston Salem 2\nSalem Lynn 1\n", "line 1.*may be a title, or an edge"),
        ("ann;bob;30\nbob,cy,2\ncy,dan,1\n", "line 1.*may be a title, or an edge"),
        ("ann;bob\nbob,cy\ncy,dan\ndan,bob\n", "line 1.*may be a title, or an edge"),
        ("1|2|30\n2,3,2\n3,4,1\n", "line 1.*may be a title, or an edge"),
        ("Edge weight list\n1 2 5\n", "line 1.*title or a header"),
        ("u,v,weight\na,b,1\nb,c,2,5\n", "line 3: this row has 4 cells"),
        ("u,v,weight\na,b,1\nTotal,,1\n", "line 3: an edge needs two nodes"),
        ("1,2,1\nNaN,2,1\n", "line 2.*missing node"),
        ("1\t2\t1\n#N/A\t2\t1\n", "line 2: an edge needs two nodes"),
        ("u,v,weight\na,b,1\n#tag,b,1\n", "line 3: this may be a comment"),
        ('u,v,weight\na,"b,1\nc,d,1\n', "line 2.*quotes"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n", "read_hypergraph"),
        ("c x\np cnf 3 1\nx1 2 3 0\n", "line 2.*read_xor_cnf"),
        ("p qubo 0 2 1 1\n0 0 1\n0 1 1\n", "line 1.*read_qubo"),
        ("p sp 2 1\na 1 2 5\n", "line 1.*directed network"),
        ("3 3\n1 1 -2\n1 3 4\n3 3 -1\n", "diagonal.*QUBO"),
        ("0 1 0\n1 0 1\n0 1 0\n", "line 1.*3 by 3 adjacency matrix"),
        ("0 4\n4 0\n", "2 by 2 adjacency matrix"),
        ("a;b;c\n1;2;3\n2;5;7\n3;7;1\n", "line 2.*adjacency matrix"),
        (",x,y\nx,,2\ny,2,0\n", "2 by 2 adjacency matrix"),
        ("0,1,2,3\n0,1,1,0\n1,0,0,1\n1,0,0,1\n0,1,1,0\n", "4 by 4 adjacency matrix"),
        ("source,cost\na,1\nb,2\n", "line 1.*source or target is missing"),
        ("source,weight,year\na,1,1999\n", "line 1.*source or target is missing"),
        ("to,year,weight\na,1999,1\n", "line 1.*source or target is missing"),
        ("u,v,weight,year\n1,2,4,2020\n2,3,2021\n", "line 3: this row has 3 cells"),
        ("from,to,colour\na,b,red\nb,blue\n", "line 3: this row has 2 cells"),
        ("u,v,weight\n-,-,-\n1,2,3\n", "line 2.*missing node"),
        ("*Vertices 2\n*Edges\n1 2\n", "not a Gset file"),
        (b"PK\x03\x04...", "workbook"),
        (gzip.compress(b"1 2 3\n" * 99, mtime=0)[:-9], "cut short"),
    ],
)
def test_refusals_name_the_cause_and_the_place(read, content, message):
    with pytest.raises(ValueError, match=f"graph.txt.*{message}"):
        read(content)


def test_what_is_left_out_and_might_count_is_told(read):
    with pytest.warns(UserWarning, match="line 1: 'New York Troy 30' was skipped"):
        assert len(read("New York Troy 30\nBoston Salem 2\nSalem Lynn 1\n")) == 3
    with pytest.warns(UserWarning, match="line 2: 'BOB' and 'bob' are read as two nodes"):
        assert len(read("ann bob 1\nBOB cy 2\n")) == 4
    for price in ("$30", "3 min", '"1,5 €"'):
        table = f"from,to,price\na,b,{price}\n"
        with pytest.warns(UserWarning, match="every edge weighs 1.*'price'"):
            assert edges(read(table)) == [("a", "b", 1)]
    with warnings.catch_warnings(action="error"):
        read(table, weight=False)
        read("from,to,road\na,b,A1\n")


def test_tables_that_only_resemble_a_slip_are_read(read):
    with warnings.catch_warnings(action="error"):
        assert edges(read("u,v,weight,year\n1,2,4,2020\n2,3,5,\n")) == [(1, 2, 4), (2, 3, 5)]
        assert edges(read("u,v,weight,note\n1,2,4,wet\n2,3,5\n")) == [(1, 2, 4), (2, 3, 5)]
        assert edges(read("source,sink,weight\na,b,2\n")) == [("a", "b", 2)]
        assert edges(read("1 2\n2 3\n")) == [(1, 2, 1), (2, 3, 1)]
        assert len(edges(read("1 2 3\n2 3 1\n3 1 2\n", format="edgelist"))) == 3
        assert len(edges(read("u v w\n1 2 3\n2 3 1\n3 1 2\n"))) == 3
        assert len(edges(read("3 3\n1 1 -2\n1 3 4\n3 3 -1\n", format="gset"))) == 3
    assert list(read("from,to\nOld\xa0Mill,a\nOld Mill,b\nNew\xa0Mill,b\n")) == [
        "Old Mill",
        "a",
        "b",
        "New\xa0Mill",
    ]


def test_gset_files_may_count_from_zero(read):
    graph = read("4 2\n0 1 5\n1 2 -1\n")
    assert (list(graph), edges(graph)) == ([0, 1, 2, 3], [(0, 1, 5), (1, 2, -1)])


def test_edges_in_both_directions_count_once_in_dimacs_and_are_told_elsewhere(read):
    for count in (2, 4):
        assert edges(read(f"p edge 3 {count}\ne 1 2 7\ne 3 2 1\ne 2 1 7\ne 2 3 1\n")) == [
            (1, 2, 7),
            (2, 3, 1),
        ]
    with pytest.warns(UserWarning, match="1 edge.* listed twice"):
        assert len(edges(read("p edge 3 3\ne 1 2\ne 2 1\ne 2 3\n"))) == 3
    with pytest.warns(UserWarning, match="both directions"):
        assert len(edges(read("a b\nb a\nb c\nc b\n"))) == 4
    with pytest.warns(UserWarning, match="line 2: the weights of nodes are ignored"):
        assert edges(read("p edge 2 1\nn 1 5\nn 2 8\ne 1 2\n")) == [(1, 2, 1)]


def test_an_unknown_column_is_refused_with_the_choices(read):
    with pytest.raises(ValueError, match=r"no column 'km'.*'trail', 'distance'"):
        read(TRAILS, weight="km")


@pytest.mark.parametrize(
    ("name", "skip"), [("maxcut/G11.txt", 1), ("maxcut/toruspm3-8-50.dat.gz", 1), ("signed/congress.txt", 0)]
)
def test_public_graphs_agree_with_numpy(data, name, skip):
    rows = np.loadtxt(data / name, skiprows=skip, dtype=int).tolist()
    assert edges(read_graph(data / name)) == sorted((min(u, v), max(u, v), w) for u, v, w in rows)


def test_public_trail_maps(data):
    bridges = read_graph(data / "postman/seven_bridges.csv")
    assert (bridges.number_of_edges(), bridges.size("weight")) == (7, 33)
    required = read_graph(data / "postman/sleeping_giant.csv", weight="required")
    assert required.number_of_edges() == 133
    assert read_graph(data / "postman/sleeping_giant.csv").size("weight") < required.size("weight")
