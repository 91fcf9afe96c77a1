"""`max_size` and `resolution`."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_attr_community as nac

pytestmark = pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
GRID = nx.grid_2d_graph(24, 24)


def fit_of(G, attr=None, k=None, **options):
    return nac.fit_attributed_sbm(G, attr, k, seed=0, **options)


def purity(fit, truth):
    return sum(np.bincount(truth[list(members)]).max() for members in fit.communities) / len(truth)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(1, 40),
    st.integers(1, 12),
    st.none() | st.integers(0, 3),
    st.sampled_from(["auto", "general", "assortative", "geometric"]),
    st.sampled_from([0, 1, 20]),
    st.integers(0, 99),
)
def test_the_limit_always_holds(n, most, spare, edge_model, width, seed):
    G, rng = nx.gnm_random_graph(n, seed % 4 * n // 2, seed=seed), np.random.default_rng(seed)
    k = None if spare is None else min(-(-n // most) + spare, n)
    known = dict.fromkeys(range(min(most, n, 2)), "a") if seed % 3 == 0 else None
    options = {"edge_model": edge_model, "attr_weight": 1, "known": known, "max_iter": 20}
    fit = fit_of(G, rng.normal(size=(n, width)) if width else None, k, max_size=most, **options)
    assert nx.community.is_partition(G, fit.communities)
    assert len(fit.communities[0]) <= most
    assert k in (None, fit.k)
    assert all(fit.labels[node] == fit.known_labels["a"] for node in known or ())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 60), st.integers(1, 12), st.integers(0, 99))
def test_bounded_communities_can_be_connected_too(n, most, seed):
    G = nx.gnm_random_graph(n, 2 * n, seed=seed)
    for members in fit_of(G, max_size=most, connected=True, max_iter=20).communities:
        assert len(members) <= most
        assert nx.is_connected(G.subgraph(members))


def test_a_limit_that_no_community_reaches_changes_nothing(groups):
    graph, values, _ = groups(300, 3, 10, 0.1)
    assert fit_of(graph, values, max_size=120).beliefs == fit_of(graph, values).beliefs


@pytest.mark.parametrize("shown_by", ["edges", "an embedding"])
def test_a_division_follows_what_lies_within(shown_by):
    rng = np.random.default_rng(0)
    p = np.where(np.arange(8)[:, None] // 4 == np.arange(8) // 4, 0.12, 0.004)
    p += np.eye(8) * 0.3 * (shown_by == "edges")
    sample = nac.sample_attributed_sbm([40] * 8, p, seed=0)
    attr = None if shown_by == "edges" else rng.normal(rng.normal(size=(8, 30))[sample.labels])
    fit = fit_of(sample.adjacency, attr, init=(sample.labels // 4).tolist(), max_size=50)
    assert len(fit.communities[0]) <= 50
    assert fit.k <= 11
    assert purity(fit, sample.labels) > 0.9


def test_a_tight_limit_moves_only_the_doubtful_nodes(groups, accuracy):
    graph, _, labels = groups(400, 4, 8, 0.15)
    free, tight = fit_of(graph, k=4), fit_of(graph, k=4, max_size=100)
    assert len(free.communities[0]) > 100 == len(tight.communities[0])
    assert accuracy(tight, labels) > accuracy(free, labels) - 0.04


def test_k_connected_regions_of_a_bounded_size():
    values = np.random.default_rng(0).normal(5 * (np.array(GRID.nodes)[:, 0] < 4))
    fit = fit_of(GRID, values, 6, max_size=130, connected=True)
    assert len(fit.communities) == 6
    assert all(len(c) <= 130 and nx.is_connected(GRID.subgraph(c)) for c in fit.communities)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 3, "max_size": 3}, "10 nodes need at least 4 communities of max_size=3, but k is 3"),
        ({"k": [1, 2], "max_size": 4}, "at least 3 communities.*at most 2"),
        ({"known": dict.fromkeys(range(4), "a"), "max_size": 3}, "4 nodes the label 'a'"),
        ({"k": 4, "max_size": 3, "connected": True}, "No way was found.*k=4.*max_size=3"),
        ({"max_size": 0}, "max_size cannot be 0"),
        ({"max_size": 2.5}, "max_size cannot be 2.5"),
        ({"max_size": True}, "max_size cannot be True"),
        ({"resolution": 0}, "resolution cannot be 0"),
        ({"resolution": "high"}, "resolution cannot be 'high'"),
        ({"resolution": 2, "k": 3}, "resolution=2 and k both"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_numbers(options, message):
    with pytest.raises(nac.InputError, match=message):
        fit_of(nx.star_graph(9), **options)


@pytest.mark.parametrize("kind", ["network", "map"])
def test_a_higher_resolution_gives_more_communities_of_a_like_size(groups, kind):
    G, values, _ = groups(600, 6, 12, 0.03)
    if kind == "map":
        G, truth = GRID, np.array(GRID.nodes) // [8, 12] @ [2, 1]
        values = np.random.default_rng(0).normal(3 * np.eye(6)[truth])
    fits = [fit_of(G, values, resolution=r) for r in (0.25, 1, 1.1, 4)]
    assert [len(fit.communities) for fit in fits] == [3, 6, 6, 12]
    assert len(fits[-1].communities[5]) > 20
    assert "at resolution 4" in fits[-1].summary()


def test_components_stay_apart_at_any_resolution():
    G = nx.disjoint_union(nx.ring_of_cliques(8, 6), nx.empty_graph(3))
    assert list(map(len, fit_of(G, resolution=0.25).communities))[4:] == [1, 1, 1]


@pytest.mark.parametrize("attr", [None, np.ones(12), np.random.default_rng(0).normal(size=12)])
def test_blocks_that_the_data_leave_empty_take_the_overflow(attr):
    options = {"max_size": 10, "degree_corrected": True, "attr_weight": 0}
    G = nx.complete_graph(12)
    fit = fit_of(G, attr, 3, **options)
    assert nx.community.is_partition(G, fit.communities)
    assert len(fit.communities[0]) <= 10


@pytest.mark.parametrize(("n", "k", "most"), [(10, 2, 6), (12, 2, 6), (12, 3, 4), (20, 4, 6)])
def test_the_limit_holds_among_blocks_that_are_alike(n, k, most):
    for G in nx.complete_graph(n), nx.gnp_random_graph(n, 0.8, seed=0), nx.star_graph(n - 1):
        assert len(fit_of(G, None, k, max_size=most).communities[0]) <= most
