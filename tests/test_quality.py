import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nx_attr_community import CSRGraph

quick = settings(derandomize=True, deadline=None, max_examples=150)
KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


@st.composite
def partitioned_graphs(draw):
    labels = draw(st.lists(st.integers(0, 3), max_size=7))
    G = nx.empty_graph(len(labels), draw(st.sampled_from(KINDS)))
    if labels:
        node = st.sampled_from(list(G))
        data = st.fixed_dictionaries(
            {}, optional={"weight": st.integers(-4, 20).map(lambda w: w / 4)}
        )
        G.add_edges_from(draw(st.lists(st.tuples(node, node, data), max_size=20)))
    return G, [{node for node in G if labels[node] == label} for label in range(4)]


def outcome(function, *args, **kwargs):
    try:
        return function(*args, **kwargs)
    except (ZeroDivisionError, nx.NetworkXError) as error:
        return type(error)


def assert_agrees(G, graph, parts, **options):
    for function, kwargs in (
        (nx.community.modularity, options),
        (nx.community.partition_quality, {}),
    ):
        expected = outcome(function, G, parts, **kwargs)
        if not isinstance(expected, type):
            expected = pytest.approx(expected, abs=1e-9)
        assert outcome(function, graph, parts, **kwargs) == expected


@quick
@given(partitioned_graphs(), st.sampled_from(["weight", None, "other"]), st.floats(0, 3))
def test_measures_match_networkx(case, weight, resolution):
    G, parts = case
    assert_agrees(G, CSRGraph(G), parts, weight=weight, resolution=resolution)
    assert_agrees(G, CSRGraph(G), parts[1:], weight=weight)


@quick
@given(partitioned_graphs(), st.sampled_from(["weight", None]))
def test_matrices_and_igraph_match_networkx(case, weight):
    G, parts = case
    graph = CSRGraph(matrix := nx.to_numpy_array(G))
    same = nx.from_numpy_array(matrix, create_using=nx.DiGraph if graph.is_directed() else nx.Graph)
    assert_agrees(same, graph, parts, weight=weight)
    edges = list(G.edges(data="weight"))
    g = pytest.importorskip("igraph").Graph(len(G), [e[:2] for e in edges], G.is_directed())
    g.es["weight"] = [e[2] for e in edges]
    same = G if g.has_multiple() else (nx.DiGraph if G.is_directed() else nx.Graph)(G)
    assert_agrees(same, CSRGraph(g), parts, weight=weight)


@quick
@given(
    st.permutations([0, 1, 2]),
    st.lists(
        st.sampled_from([0, 2, 3, -1, 1.0, 1.5, True, np.int64(2), "1", 2**70, []]), max_size=2
    ),
    st.integers(1, 3),
)
def test_is_partition_matches_networkx(nodes, extra, n_kept):
    parts = [nodes[:n_kept], extra]
    expected = nx.community.is_partition(nx.path_graph(3), parts)
    for G in nx.path_graph(3), np.ones((3, 3)):
        assert nx.community.is_partition(CSRGraph(G), iter(parts)) is expected


def test_results_are_python_floats():
    graph, parts = CSRGraph(nx.Graph(["ab", "bc", "cd"])), ["ab", "cd"]
    found = nx.community.modularity(graph, parts), *nx.community.partition_quality(graph, parts)
    assert found == pytest.approx((1 / 6, 2 / 3, 5 / 6))
    assert set(map(type, found)) == {float}
