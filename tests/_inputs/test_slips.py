import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from nx_attr_community._errors import InputWarning
from nx_attr_community._inputs import options
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph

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
    for G in (np.ones((6, 6)) + np.eye(6), named, np.triu(SIMILAR), nx.karate_club_graph()):
        assert build_network(as_graph(G), None).n_pairs > 0


def test_tensors_that_networkx_took_for_different_nodes(tensor):
    G = nx.Graph(tuple(edge) for edge in tensor([[0, 1], [1, 2]]))
    with pytest.warns(InputWarning, match="4 nodes are tensors with only 3 distinct.*tolist"):
        build_network(as_graph(G), None)
