import pickle
import random
import threading

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from nx_attr_community import CSRGraph, InputError
from nx_attr_community._inputs.edge_arcs import read_arcs
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph

FORMATS = ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
PATH = np.array([[0.0, 2, 0], [2, 0, 3], [0, 3, 0]])
routes = pytest.mark.parametrize("read", [CSRGraph, as_graph])


@routes
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_describes_a_networkx_graph(read, kind):
    G = kind([("b", (1, 2)), ((1, 2), "b"), (7, 7), (7, "b"), (7, "b")])
    G.add_node(frozenset())
    graph = read(G)
    assert graph.nodes == list(graph) == list(G)
    assert len(graph) == graph.number_of_nodes() == 4
    assert graph.number_of_edges() == G.number_of_edges()
    assert (graph.is_directed(), graph.is_multigraph()) == (G.is_directed(), G.is_multigraph())
    assert graph._index == {"b": 0, (1, 2): 1, 7: 2, frozenset(): 3}
    assert [node in graph for node in (7, 0, [])] == [True, False, False]
    assert not graph._from_igraph


def test_repr():
    assert repr(CSRGraph(nx.path_graph(1200, nx.MultiDiGraph))) == (
        "<CSRGraph: directed multigraph, 1,200 nodes, 1,199 edges>"
    )


@routes
def test_node_values(read):
    G = nx.path_graph(3)
    G.nodes[2]["d"], G.nodes[1][5] = 1.5, "x"
    graph = read(G)
    assert graph._attribute_names() == [5, "d"]
    assert graph._node_values("d") == [None, None, 1.5]
    with pytest.raises(KeyError):
        graph._node_values("e")


@routes
def test_describes_an_igraph_graph(read):
    g = pytest.importorskip("igraph").Graph(3, [(0, 1), (1, 0)])
    g.vs[1]["d"] = 4
    graph = read(g)
    assert graph.nodes == range(3)
    assert (graph.number_of_edges(), graph.is_multigraph(), graph.is_directed()) == (2, True, False)
    assert graph._node_values("d") == [None, 4, None]
    assert pickle.loads(pickle.dumps(CSRGraph(graph)))._from_igraph
    with pytest.raises(KeyError):
        graph._node_values(0)


def test_range_index_answers_as_a_dict():
    index, plain = as_graph(PATH)._index, {0: 0, 1: 1, 2: 2}
    assert index == plain
    for key in (2, 3, -1, 1.0, 1.5, True, np.int8(2), "1", "", None, (0,), 2**61, float("nan")):
        assert index.get(key) == plain.get(key)


def test_later_edits_do_not_reach_a_snapshot():
    G = nx.from_numpy_array(PATH)
    token, lock = object(), threading.Lock()
    G.nodes[0].update(d=1, row=np.zeros(2), words={"a": [1]}, token=token, locks=[lock])
    graph = CSRGraph(G)
    G.nodes[0]["d"] = G.nodes[0]["row"][0] = G.nodes[0]["words"]["a"][0] = 9
    G[0][1]["weight"] = 9
    G.add_edge(0, 5)
    graph._node_values("d")[0] = 9
    first = {name: graph._node_values(name)[0] for name in graph._attribute_names()}
    assert first.pop("row").tolist() == [0, 0]
    assert first == {"d": 1, "words": {"a": [1]}, "token": token, "locks": [lock]}
    assert graph.nodes == [0, 1, 2]
    assert build_network(graph, "weight").types.tolist() == [0, 0, 1, 1]


def test_later_edits_do_not_reach_an_igraph_snapshot():
    g = pytest.importorskip("igraph").Graph(2, [(0, 1)], vertex_attrs={"d": [[1], [2]]})
    graph = CSRGraph(g)
    g.vs[0]["d"][0] = 9
    g.delete_edges([0])
    assert (graph._node_values("d"), graph.number_of_edges()) == ([[1], [2]], 1)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr"])
def test_later_edits_do_not_reach_a_matrix_snapshot(form):
    matrix = sparse.csr_array(PATH).asformat(form)
    graphs = CSRGraph(matrix), CSRGraph(as_graph(matrix))
    matrix.data[:] = 1
    for graph in graphs:
        assert build_network(graph, True).types.tolist() == [0, 0, 1, 1]


def test_nodes_cannot_be_reordered():
    graph = CSRGraph(nx.path_graph(5))
    for edit in (random.shuffle, lambda nodes: nodes.sort(), lambda nodes: nodes.pop()):
        with pytest.raises(TypeError, match="read-only"):
            edit(graph.nodes)
    with pytest.raises(AttributeError):
        graph.nodes = []


@pytest.mark.parametrize("G", [nx.karate_club_graph(), PATH])
def test_pickles(G):
    graph = CSRGraph(G)
    again = pickle.loads(pickle.dumps(graph))
    assert (again.nodes, again._attribute_names()) == (graph.nodes, graph._attribute_names())
    assert np.array_equal(build_network(again, True).types, build_network(graph, True).types)
    assert as_graph(again) is again


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_sparse_formats(kind, form):
    graph = CSRGraph(kind(PATH + np.eye(3)).asformat(form))
    assert (graph.nodes, graph.number_of_edges(), graph.is_directed()) == (range(3), 5, False)
    assert build_network(graph, None).indices.tolist() == [1, 0, 2, 1]


@pytest.mark.parametrize("dtype", [bool, "u1", "i8", "f2", "f4", ">f8", np.longdouble])
def test_dense_dtypes(dtype):
    network = build_network(as_graph(PATH.astype(dtype)), True)
    assert network.types.tolist() == ([0, 0, 0, 0] if dtype is bool else [0, 0, 1, 1])


def test_an_untidy_matrix_is_read_and_left_as_it_was():
    data, indices = [0.0, 1, 1, 2, 5, -5], [2, 1, 1, 0, 2, 2]
    matrix = sparse.csr_array((data, indices, [0, 3, 6, 6]), shape=(3, 3))
    graph = as_graph(matrix)
    assert (graph.number_of_edges(), graph.is_directed()) == (1, False)
    assert (matrix.data.tolist(), matrix.indices.tolist()) == (data, indices)


@pytest.mark.parametrize("dtype", ["f2", ">f2", "f4", ">f4", "f8", np.longdouble])
def test_only_asymmetry_beyond_rounding_is_direction(dtype):
    matrix = PATH.astype(dtype)
    matrix[0, 1] = np.nextafter(matrix[0, 1], matrix.dtype.type(9))
    for graph in (as_graph(matrix), pickle.loads(pickle.dumps(CSRGraph(matrix)))):
        assert not graph.is_directed()
        assert build_network(graph, True).types.tolist() == [0, 0, 1, 1]
    matrix[0, 1] = 2.03 if matrix.itemsize == 2 else 2.001
    assert as_graph(matrix).is_directed()
    assert as_graph(np.triu(PATH > 0)).is_directed()


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_normalising_and_cancelling_give_no_direction(dtype):
    A = nx.to_numpy_array(nx.karate_club_graph()).astype(dtype)
    scale = 1 / np.sqrt(A.sum(axis=1))
    X = np.random.default_rng(0).normal(size=(30, 50))
    weighted = (X.astype(dtype) * np.linspace(1, 2, 50, dtype=dtype)) @ X.astype(dtype).T
    for matrix in (scale[:, None] * A * scale, weighted):
        assert (matrix != matrix.T).any()
        assert not as_graph(matrix).is_directed()


def test_large_entries_elsewhere_do_not_hide_direction():
    assert as_graph(np.float32([[0, 1e9, 0], [1e9, 0, 1], [0, 2, 1e9]])).is_directed()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_view_is_read_as_its_copy(kind):
    G = kind()
    ends = np.random.default_rng(0).integers(9, size=(50, 2)).tolist()
    G.add_edges_from((u, v, {"weight": w + 1}) for w, (u, v) in enumerate(ends))
    views = [
        G.subgraph([7, 2, 5, 0]),
        G.edge_subgraph(list(G.edges)[::3]),
        nx.restricted_view(G, [3], list(G.edges)[::2]),
        nx.subgraph_view(G, filter_edge=lambda u, v, *key: u < v),
        G.to_undirected(as_view=True),
        G.to_directed(as_view=True),
    ]
    views += [nx.reverse_view(view) for view in views if view.is_directed()]
    for view in views:
        copy = view.copy()
        expected = nx.to_numpy_array(copy)
        np.fill_diagonal(expected, 0)
        for graph in (as_graph(view), CSRGraph(view)):
            assert (graph.nodes, graph.number_of_edges()) == (list(copy), copy.number_of_edges())
            found = read_arcs(graph, "weight").matrix.toarray()
            assert np.array_equal(found, expected if view.is_directed() else np.triu(expected))


@pytest.mark.parametrize(
    ("G", "message"),
    [
        (np.ones((2, 3)), r"square.*\(2, 3\)"),
        (np.ones(4), "square"),
        (sparse.csr_array((2, 3)), "square"),
        (np.array([[0, 1], [np.nan, 0]]), r"nan at \(1, 0\)"),
        (sparse.coo_array([[0, -np.inf], [1, 0]]), r"-inf at \(0, 1\)"),
        (PATH.astype(complex), "complex128"),
        (PATH.astype(object), "object"),
        (PATH.astype(str), "real numbers"),
        (np.ma.masked_equal(PATH, 2), "masked"),
        (sparse.csr_array(([1], [7], [0, 1, 1]), shape=(2, 2)), "malformed"),
        (sparse.coo_array((2**31, 2**31)), "2,147,483,648 nodes"),
        ([(0, 1)], "not list"),
        (None, "not NoneType"),
    ],
)
def test_refuses(G, message):
    with pytest.raises(InputError, match=message):
        CSRGraph(G)


def test_a_data_frame_is_pointed_to_its_reader():
    with pytest.raises(InputError, match=r"CSRGraph\.from_edges"):
        CSRGraph(pytest.importorskip("pandas").DataFrame(PATH))
