from collections import Counter
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from nx_attr_community import CSRGraph, InputError
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph

N = 7
quick = settings(derandomize=True, deadline=None, max_examples=60)
pytestmark = pytest.mark.filterwarnings("ignore:.*of the edges have a negative")
whole = st.integers(-4, 9)
tenths = whole.map(lambda w: w / 10)


def edge_lists(weights):
    return st.lists(st.tuples(st.integers(0, N - 1), st.integers(0, N - 1), weights), max_size=50)


def multigraph(edges, directed):
    G = nx.empty_graph(N, nx.MultiDiGraph if directed else nx.MultiGraph)
    G.add_weighted_edges_from(edges)
    return G


def path(weights, kind=nx.Graph):
    return kind([(i, i + 1, {"weight": w}) for i, w in enumerate(weights)])


def network(G, weight="weight", scheme=None):
    return build_network(as_graph(G), weight, scheme)


def contents(net):
    scheme = net.scheme
    arrays = net.indptr, net.indices, net.types, scheme.forward, scheme.backward, scheme.cuts
    return [array.tolist() for array in arrays]


def levels(net):
    """``{(i, j): (level of i -> j, level of j -> i)}``, once the invariants are checked."""
    assert (net.indptr.dtype, net.indices.dtype, net.types.dtype) == (np.int64, np.int32, np.uint8)
    rows = np.repeat(np.arange(net.n_nodes), np.diff(net.indptr))
    pairs = list(zip(rows.tolist(), net.indices.tolist(), strict=True))
    assert pairs == sorted(set(pairs))
    types, mirror = dict(zip(pairs, net.types, strict=True)), net.scheme.mirror
    assert all(i != j and types[j, i] == mirror[t] for (i, j), t in types.items())
    return {pair: (net.scheme.forward[t], net.scheme.backward[t]) for pair, t in types.items()}


def path_levels(weights, kind=nx.Graph, scheme=None):
    found = levels(network(path(weights, kind), scheme=scheme))
    return [found[i, i + 1][0] if (i, i + 1) in found else 0 for i in range(len(weights))]


@quick
@given(edge_lists(whole), st.booleans(), st.sampled_from([None, "weight"]))
def test_matches_the_definition(edges, directed, weight):
    totals = Counter()
    for u, v, w in edges:
        for arc in [(u, v)] if directed else [(u, v), (v, u)]:
            totals[arc] += (w if weight else 1) * (u != v)
    net = network(multigraph(edges, directed), weight)
    level = Counter({arc: 1 + net.scheme.cuts.searchsorted(w) for arc, w in totals.items() if w})
    pairs = {pair for u, v in level for pair in [(u, v), (v, u)]}
    assert levels(net) == {(u, v): (level[u, v], level[v, u]) for u, v in pairs}
    assert net.scheme.n_types == max(len(set(net.types)), 1)


@quick
@given(edge_lists(whole), st.booleans(), st.sampled_from([None, "weight"]))
def test_every_route_agrees(edges, directed, weight):
    igraph = pytest.importorskip("igraph")
    G = multigraph(edges, directed)
    g = igraph.Graph(N, [e[:2] for e in edges], directed, edge_attrs={"w": [e[2] for e in edges]})
    matrix = nx.to_numpy_array(G, weight=weight)
    expected = contents(network(G, weight))
    for other, name in [
        (G.subgraph(range(N)), weight),
        (nx.relabel_nodes(G, str), weight),
        (nx.relabel_nodes(G, lambda node: 20 - 3 * node), weight),
        (nx.relabel_nodes(G, lambda node: node - 3), weight),
        (G.to_directed(), weight),
        (g, weight and "w"),
        (g, weight and np.array([e[2] for e in edges])),
        (matrix, True),
        (sparse.csr_array(matrix.astype(np.float32)), "weight"),
    ]:
        assert contents(network(other, name)) == expected
        assert contents(network(CSRGraph(other), name)) == expected


@quick
@given(edge_lists(tenths), st.booleans(), st.randoms(use_true_random=False))
def test_insertion_order_does_not_matter(edges, directed, rng):
    expected = contents(network(multigraph(edges, directed)))
    rng.shuffle(edges)
    assert contents(network(multigraph(edges, directed))) == expected


@quick
@given(edge_lists(tenths), st.booleans(), st.sampled_from([1e-200, 1e-9, 1 / 3, 7, 1e200]))
def test_the_unit_does_not_matter(edges, directed, unit):
    scaled = [(u, v, w * unit) for u, v, w in edges]
    expected = levels(network(multigraph(edges, directed)))
    assert levels(network(multigraph(scaled, directed))) == expected


def test_views_are_read_as_they_appear():
    G = nx.gnm_random_graph(30, 120, seed=0, directed=True)
    nx.set_edge_attributes(G, {(u, v): u + v for u, v in G.edges}, "weight")
    M = nx.MultiGraph([*G.edges(data=True)] * 2)
    hidden = nx.restricted_view(M, [4], list(M.edges)[::3])
    for view in G.subgraph([29, 8, 17, 3, 11, 2]), G.reverse(False), G.to_undirected(True), hidden:
        assert contents(network(view)) == contents(network(view.copy()))


@pytest.mark.parametrize(("n_pairs", "n_levels"), [(20, 2), (256, 4), (1024, 6), (9000, 8)])
def test_more_pairs_get_more_levels(n_pairs, n_levels):
    weights = np.random.default_rng(0).lognormal(size=n_pairs).tolist()
    sizes = Counter(path_levels(weights))
    assert len(sizes) == n_levels
    assert max(sizes.values()) <= 2 * min(sizes.values())
    assert max(path_levels(weights, nx.DiGraph)) == min(n_levels, 4)
    G = path(weights)
    for same in G.to_directed(), nx.to_scipy_sparse_array(G):
        assert contents(network(same)) == contents(network(G))


def test_few_values_keep_a_level_each():
    assert path_levels([5, 1, 1, 1, 1, 1, 1, 100, 2]) == [3, 1, 1, 1, 1, 1, 1, 4, 2]
    assert path_levels([0.1 + 0.2, 0.3, 0.4]) == [1, 1, 2]
    assert path_levels([0.1 + 0.2, 0.3]) == [1, 1]
    assert path_levels([1e9, 1e9 + 1]) == [1, 2]


@pytest.mark.parametrize("tie", [0.5, 50.5, 500])
def test_a_common_value_takes_one_level(tie):
    found = path_levels([tie] * 900 + list(range(1, 101)))
    assert len(set(found[:900])) == 1
    assert set(found[900:]) == set(range(1, 7)) - {found[0]}


def test_zero_is_a_cut_between_signs():
    assert network(path([-1e-9, *range(1, 30)])).scheme.cuts.tolist() == [0]
    assert 0 in network(path([*range(-900, 0), 5], nx.DiGraph)).scheme.cuts


def test_what_counts_as_a_weight():
    weights = [" 2 ", "2e0", Decimal(2), Fraction(2), np.float32(2), None, True, 0, "0", -2]
    assert path_levels(weights) == [3, 3, 3, 3, 3, 2, 2, 0, 0, 1]
    G = path([1, 2])
    G.add_edge(2, 3)
    assert network(G).types.tolist() == [0, 0, 1, 1, 0, 0]
    assert network(multigraph([(0, 1, 0.1), (0, 1, 0.2), (1, 0, -0.3)], False)).n_pairs == 0


def test_without_weight_values_are_ignored():
    assert network(path([0, "junk"]), None).types.tolist() == [0] * 4
    net = network(np.array([[0, 2], [-5, 0]]), None)
    assert (net.n_pairs, net.scheme.n_types, net.scheme.directed) == (1, 1, False)


@pytest.mark.parametrize("G", [nx.Graph(), nx.empty_graph(3), np.zeros((0, 0)), np.eye(2)])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_no_pairs(G, weight):
    assert contents(network(G, weight)) == [[0] * (len(G) + 1), [], [], [1], [1], []]


@pytest.mark.parametrize(
    "bad",
    [
        *[np.nan, np.inf, "nan", "3,5", "", 10**400, [1], np.ones(1), np.complex128(1j)],
        *[np.datetime64("2020"), np.timedelta64(1, "ns")],
    ],
    ids=lambda bad: repr(bad)[:20],
)
def test_a_bad_weight_names_its_edge(bad):
    G = nx.Graph([("a", "b", {"weight": None}), ("b", "c", {"weight": bad})])
    with pytest.raises(InputError, match=r"Edge \('b', 'c'\)"):
        network(G)


@pytest.mark.parametrize(
    ("G", "weight", "message"),
    [
        (path([1]), "wieght", "'wieght'. Name one of 'weight'"),
        (nx.path_graph(2), True, "'weight'. They have no other"),
        (path([1]), [1], "not list"),
        (path([1]), len, "name of an edge attribute"),
        (np.ones((2, 2)), "w", "weight='weight'"),
        (multigraph([(1, 2, 1e308)] * 2, False), "weight", r"\(1, 2\) overflow"),
    ],
)
def test_refuses(G, weight, message):
    with pytest.raises(InputError, match=message):
        network(G, weight)


def test_igraph_unset_weights(tmp_path):
    igraph = pytest.importorskip("igraph")
    g = igraph.Graph([(0, 1), (1, 2)], edge_attrs={"weight": [2, None]})
    assert network(g).types.tolist() == [1, 1, 0, 0]
    with pytest.raises(InputError, match="3 weights for 2 edges"):
        network(g, [1, 2, 3])
    g.write_gml(str(tmp_path / "g.gml"))
    with pytest.raises(InputError, match=r"Edge \(1, 2\).*igraph's readers"):
        network(igraph.Graph.Read_GML(str(tmp_path / "g.gml")))


def test_a_snapshot_caches_by_weight():
    graph = CSRGraph(path([1, 2]))
    plain, weighted = build_network(graph, None), build_network(graph, "weight")
    build_network(graph, "weight", plain.scheme)
    assert build_network(graph, True) is weighted
    assert build_network(graph, None) is plain
    assert (plain.scheme.n_types, weighted.scheme.n_types) == (1, 2)


@pytest.mark.parametrize("weight", [None, True])
def test_the_network_does_not_share_the_callers_matrix(weight):
    matrix = sparse.csr_array([[0, 1.0], [1, 0]])
    net = network(matrix, weight)
    assert not np.shares_memory(net.indices, matrix.indices)
    assert matrix.data.tolist() == [1, 1]


def test_a_scheme_keeps_its_cuts():
    scheme = network(path([1, 3, 10])).scheme
    assert path_levels([100, 3.1, -4, 0, 1.9], scheme=scheme) == [3, 2, 1, 0, 1]


@quick
@given(edge_lists(whole), edge_lists(whole))
def test_a_scheme_types_any_directed_graph(old_edges, new_edges):
    old = multigraph([*old_edges, (0, N, 1)], True)
    new = multigraph([*new_edges, (N, 1, 5)], True)
    fitted = network(old)
    assert contents(network(old, scheme=fitted.scheme)) == contents(fitted)
    typed = network(new, scheme=fitted.scheme)
    assert typed.scheme is fitted.scheme
    for pair, (_, back) in levels(network(new)).items():
        if not back:
            assert levels(typed)[pair][1] == 0


def test_unseen_types_take_the_nearest():
    old = nx.DiGraph()
    old.add_weighted_edges_from([(0, 1, 1), (1, 2, 2), (2, 1, 2), (2, 3, 3), (3, 2, 1)])
    new = nx.DiGraph()
    new.add_weighted_edges_from([(0, 1, 3), (1, 2, 3), (2, 1, 3), (2, 3, 1), (3, 2, 2)])
    found = levels(network(new, scheme=network(old).scheme))
    assert [found[0, 1], found[1, 2], found[2, 3]] == [(1, 0), (2, 2), (1, 3)]


def test_direction_must_be_readable_in_the_scheme():
    undirected, one_way = nx.path_graph(3), nx.DiGraph([(0, 1), (2, 1)])
    with pytest.raises(InputError, match=r"\(0, 1\) has no equal edge back"):
        network(one_way, None, network(undirected, None).scheme)
    with pytest.raises(InputError, match="one-way edges only"):
        network(undirected, None, network(one_way, None).scheme)
    mixed = nx.DiGraph([(0, 1), (1, 2), (2, 1)])
    assert set(levels(network(undirected, None, network(mixed, None).scheme)).values()) == {(1, 1)}
    found = levels(network(mixed, None, network(one_way, None).scheme))
    assert {found[1, 2], found[2, 1]} == {(1, 0), (0, 1)}
