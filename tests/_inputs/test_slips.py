import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from nx_attr_community._errors import InputWarning
from nx_attr_community._inputs import options
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import CSRGraph, as_graph

pytestmark = pytest.mark.filterwarnings("error")

SHUFFLED = nx.Graph([(2, 0), (0, 1)])
X = np.array([1.5, 2.5, 4.0])
SIMILAR = np.corrcoef(np.random.default_rng(0).normal(size=(8, 5)))


def values(G, attr):
    return read_attributes(as_graph(G), attr)[-1].values.ravel().tolist()


@pytest.mark.parametrize(
    "attr",
    [X, X.tolist(), X.astype(str), sparse.csr_array(X[:, None]), pl.DataFrame({"x": X})],
)
@pytest.mark.parametrize("kind", [int, np.int32, float])
def test_rows_for_numbered_nodes_in_another_order(attr, kind):
    with pytest.warns(InputWarning, match=r"0 to 2 in another order.*pass (dict|attr)") as caught:
        read_attributes(as_graph(nx.relabel_nodes(SHUFFLED, kind)), attr)
    assert len(caught) == 1


def test_labels_for_numbered_nodes_in_another_order():
    with pytest.warns(InputWarning, match=r"enumerate\(init\)"):
        options.read_init(as_graph(SHUFFLED), [0, 0, 1])
    with pytest.warns(InputWarning, match=r"enumerate\(known\)"):
        options.read_known(as_graph(SHUFFLED), pl.Series([0, None, 1]))


def test_each_remedy_works_and_other_nodes_get_no_warning():
    H = nx.empty_graph(len(SHUFFLED), type(SHUFFLED))
    H.update(SHUFFLED)
    assert nx.utils.graphs_equal(H, SHUFFLED)
    assert values(SHUFFLED, dict(enumerate(X))) == values(SHUFFLED, pd.Series(X)) == [4, 1.5, 2.5]
    assert values(SHUFFLED, dict(zip(SHUFFLED, X, strict=True))) == X.tolist()
    for G in (H, nx.empty_graph([3, 1, 2]), nx.empty_graph([1, 0, "a"])):
        assert values(G, X) == X.tolist()


def test_a_column_of_nodes_shows_the_order_of_a_table():
    assert values(SHUFFLED, pl.DataFrame({"id": [2, 0, 1], "x": X})) == X.tolist()
    table, G = pl.DataFrame({"id": ["b", "a", "c"], "x": X}), nx.empty_graph("abc")
    with pytest.warns(InputWarning, match=r"'id'.*another order.*set_index\('id'\)"):
        assert values(G, table) == X.tolist()
    assert values(G, table.to_pandas().set_index("id")) == [2.5, 1.5, 4]


@pytest.mark.parametrize(
    ("G", "remedy"),
    [
        (SIMILAR, "weight='weight'"),
        (np.where(np.abs(SIMILAR) > 0.05, SIMILAR, 0), "weight='weight'"),
        (np.triu(SIMILAR) + 2, "weight='weight'"),
        (nx.from_numpy_array(SIMILAR, edge_attr="r"), "weight='r'"),
        (nx.Graph((u, v, {"weight": u % 2}) for u, v in nx.complete_graph(5).edges), "weight="),
        (ig.Graph.Weighted_Adjacency(SIMILAR, "upper"), "weights='weight'"),
    ],
)
def test_a_nearly_complete_graph_with_ignored_weights(G, remedy):
    with pytest.warns(InputWarning, match=f"of all pairs of nodes are linked.*Pass {remedy}"):
        ignored = build_network(as_graph(G), None)
    assert np.array_equal(build_network(as_graph(G), False).indices, ignored.indices)


def test_no_warning_where_weights_would_add_little():
    named = nx.complete_graph(6)
    nx.set_edge_attributes(named, {edge: f"edge {edge}" for edge in named.edges}, "name")
    for G in (np.ones((6, 6)) + np.eye(6), named, np.triu(abs(SIMILAR)), nx.karate_club_graph()):
        assert build_network(as_graph(G), None).n_pairs > 0


def test_tensors_that_networkx_took_for_different_nodes(tensor):
    G = nx.Graph(tuple(edge) for edge in tensor([[0, 1], [1, 2]]))
    with pytest.warns(InputWarning, match="4 nodes are tensors with only 3 distinct.*tolist"):
        build_network(as_graph(G), None)


def signed(name="weight", kind=nx.Graph):
    G = kind(nx.gnp_random_graph(40, 0.2, seed=0))
    for u, v, data in G.edges(data=True):
        data |= {"year": 2000 + u, "note": "x", "half": u < 20, name: 1 if (u + v) % 2 else -1}
    return G


@pytest.mark.parametrize(
    ("G", "remedy"),
    [
        (signed(), "weight='weight'"),
        (signed("rating", nx.MultiDiGraph), "weight='rating'"),
        (nx.to_scipy_sparse_array(signed()), "weight='weight'"),
        (ig.Graph.from_networkx(signed("sign")), "weights='sign'"),
        (CSRGraph.from_edges(nx.to_pandas_edgelist(signed("sign"))), "weight='sign'"),
    ],
)
def test_ignored_signs(G, remedy):
    with pytest.warns(InputWarning, match=f"of the edges have a negative.*Pass {remedy}"):
        ignored = build_network(as_graph(G), None)
    assert np.array_equal(build_network(as_graph(G), False).indices, ignored.indices)


@pytest.mark.parametrize("kind", [int, str, np.float32])
def test_a_few_signs_at_the_end_of_a_large_graph(kind):
    G = nx.Graph((u, u + 1, {"weight": kind(1 if u < 4800 else -1)}) for u in range(5000))
    with pytest.warns(InputWarning, match="4% of the edges have a negative"):
        build_network(as_graph(G), None)


def test_signs_are_not_ignored_where_the_layers_tell_them():
    graph = as_graph(signed("sign"))
    assert build_network(graph, None, edge_type="sign").scheme.layers.names == (-1, 1)
    with pytest.warns(InputWarning, match="negative 'sign'"):
        build_network(graph, None, edge_type="half")


def distances(n, metric, gap):
    points = np.random.default_rng(0).normal(gap * np.eye(5)[np.arange(n) % 3])
    return squareform(pdist(points, metric))


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "cityblock"])
@pytest.mark.parametrize(("n", "gap"), [(15, 6), (90, 6), (90, 2)])
def test_weights_that_are_distances(metric, n, gap):
    D = distances(n, metric, gap)
    with pytest.warns(InputWarning, match="look like distances.*negatives"):
        build_network(as_graph(D), "weight")
    for similar in (-D, np.exp(-D / D.mean())):
        assert build_network(as_graph(similar), "weight").n_pairs == n * (n - 1) // 2


def test_other_weights_are_not_taken_for_distances():
    rng, D = np.random.default_rng(0), distances(90, "euclidean", 6)
    noise, sizes = np.triu(rng.random((90, 90)), 1), 1 + rng.pareto(1, 90)
    hubs = np.where(np.arange(90) < 9, 30, 1)
    nearest = D * (D.argsort().argsort() <= 8)  # its edges show the groups, whatever the weights
    for W in (noise, np.outer(sizes, sizes), np.outer(hubs, hubs) + noise + noise.T, nearest):
        assert len(build_network(as_graph(W), "weight").scheme.cuts) > 0
