import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import nx_attr_community as nac
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")


def network_of(G, edge_type=None, weight=None, scheme=None):
    return build_network(as_graph(G), weight, scheme, edge_type)


def check_mirrors(network):
    types = sparse.csr_array(
        (network.types + 1, network.indices, network.indptr), (network.n_nodes,) * 2
    ).toarray()
    assert (np.append(0, network.scheme.mirror + 1)[types] == types.T).all()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    edges=st.lists(
        st.tuples(
            st.integers(0, 3),
            st.integers(4, 7),
            st.booleans(),
            st.integers(0, 9),
            st.integers(-1, 2),
        ),
        min_size=1,
        max_size=60,
    ),
    kind=st.sampled_from([nx.MultiGraph, nx.MultiDiGraph]),
    weight=st.sampled_from([False, "w"]),
    marked=st.booleans(),
)
def test_any_layers_give_mirrored_types_that_a_prediction_repeats(edges, kind, weight, marked):
    G = kind()
    G.add_nodes_from((node, {"bipartite": node // 4} if marked else {}) for node in range(8))
    for u, v, turned, layer, w in edges:
        G.add_edge(*((v, u) if turned else (u, v)), layer=layer, w=w)
    network = network_of(G, "layer", weight)
    check_mirrors(network)
    if not weight:
        assert network.n_pairs == nx.Graph(G).size()
    again = network_of(G, "layer", weight, network.scheme)
    assert again.types.tolist() == network.types.tolist()


def test_a_list_of_layers_is_read_as_parallel_edges():
    listed = nx.Graph([(0, 1, {"t": ["a", "b"]}), (1, 2, {"t": "a"}), (2, 3, {"t": {"b"}})])
    edges = [(0, 1, "a"), (0, 1, "b"), (1, 2, "a"), (2, 3, "b")]
    parallel = nx.MultiGraph([(u, v, {"t": t}) for u, v, t in edges])
    types = network_of(listed, "t").types.tolist()
    assert len(set(types)) == 3
    assert types == network_of(nac.CSRGraph(parallel), "t").types.tolist()


def test_any_hashable_is_a_layer_and_the_missing_are_one():
    G, values = nx.path_graph(10), [("a", 1), 2, np.int64(2), "x", None, np.nan, pd.NA, ""]
    nx.set_edge_attributes(G, dict(zip(G.edges, values, strict=False)), "t")
    layers = network_of(G, "t").scheme.layers
    assert layers.names == (("a", 1), 2, "x", None)
    assert layers.n_pairs[layers.pool].tolist() == [1, 2, 1, 5]


def test_timestamps_are_pooled_in_order_with_a_warning():
    G = nx.path_graph(501)
    nx.set_edge_attributes(G, {edge: edge[0] / 7 for edge in G.edges}, "t")
    with pytest.warns(nac.InputWarning, match="500 values on 500 edges"):
        pool = network_of(G, "t").scheme.layers.pool
    assert np.count_nonzero(np.diff(pool)) == pool.max() < 64


@pytest.mark.parametrize(
    ("G", "options", "message"),
    [
        (nx.Graph([(0, 1, {"t": "a"})]), {"edge_type": "kind"}, "'kind'. Name one of 't'"),
        (nx.Graph([(0, 1, {"t": {}})]), {"edge_type": "t"}, r"Edge \(0, 1\) has the type \{\}"),
        (nx.path_graph(2), {"edge_type": ["a"]}, "edge_type must be the name"),
        (igraph.Graph.Ring(3), {"edge_type": ["a"]}, "1 edge types for 3 edges"),
        (np.ones((2, 2)), {"edge_type": "t"}, "MultiGraph"),
        (nx.Graph([(0, 1, {"t": "friend"})]), {"weight": "t"}, "edge_type="),
        (np.ones((2, 3)), {}, "from_biadjacency_matrix"),
    ],
)
def test_errors_name_the_remedy(G, options, message):
    with pytest.raises(nac.InputError, match=message):
        network_of(G, **options)


def test_ignored_weights_are_no_slip_beside_types_but_are_across_two_sides():
    G = nx.complete_graph(8)
    nx.set_edge_attributes(G, {edge: sum(edge) % 2 for edge in G.edges}, "t")
    assert network_of(G, "t").scheme.n_types == 2
    G = nx.bipartite.from_biadjacency_matrix(sparse.csr_array(np.arange(1, 21).reshape(4, 5)))
    with pytest.warns(nac.InputWarning, match="weights are ignored"):
        network_of(G)


def marked(name, first, second):
    G = nx.Graph(nx.complete_bipartite_graph(5, 6).edges)
    nx.set_node_attributes(G, {node: first if node < 5 else second for node in G}, name)
    return G


@pytest.mark.parametrize(
    ("name", "values", "in_networkx", "in_igraph"),
    [
        ("bipartite", (0, 1), True, True),
        ("bipartite", ("top", "bottom"), True, True),
        ("type", (False, True), True, True),
        ("type", (0.0, 1.0), False, True),
        ("type", ("user", "item"), False, True),
        ("type", ([0], [1]), False, False),
        ("bipartite", (1, 1), False, False),
        ("side", (0, 1), False, False),
    ],
)
def test_what_counts_as_a_marker(name, values, in_networkx, in_igraph):
    G = marked(name, *values)
    assert (network_of(G).sides is not None) == in_networkx
    assert (network_of(igraph.Graph.from_networkx(G)).sides is not None) == in_igraph


def test_an_unmarked_node_is_opposite_its_neighbours():
    G = marked("bipartite", 0, 1)
    del G.nodes[0]["bipartite"], G.nodes[10]["bipartite"]
    assert network_of(G).sides.tolist() == [node >= 5 for node in G]


def test_a_few_edges_within_a_side_are_left_out_and_more_void_the_marker():
    G = marked("bipartite", 0, 1)
    G.add_edge(0, 1)
    with pytest.warns(nac.InputWarning, match=r"left out: 1 of 31, such as \(0, 1\)"):
        network = network_of(G)
    assert network.n_pairs == 30
    check_mirrors(network)
    G.add_edge(1, 2)
    with pytest.warns(nac.InputWarning, match="2 of 32 edges lie within a side"):
        assert network_of(G).sides is None


def test_a_type_that_means_something_else_is_ignored_in_silence():
    G = marked("type", "firm", "bank")
    G.add_edge(0, 1)
    assert network_of(igraph.Graph.from_networkx(G)).sides is None
