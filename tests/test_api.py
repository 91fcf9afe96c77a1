import inspect
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_attr_community as nac
from nx_attr_community.igraph import community_attributed_sbm

LABELS = np.repeat([0, 1, 2], 20)
SHARP = 10 * LABELS + np.random.default_rng(0).normal(size=60)


def test_the_three_functions_offer_the_same_options():
    def options(function):
        parameters = inspect.signature(function).parameters
        shared = parameters.keys() - {"return_beliefs", "backend"}
        return {name.replace("weights", "weight"): parameters[name].default for name in shared}

    assert options(nac.attributed_sbm_communities) == options(nac.fit_attributed_sbm)
    assert options(community_attributed_sbm) == options(nac.fit_attributed_sbm)


@pytest.mark.parametrize("options", [{}, {"k": 3}, {"k": 25}, {"max_size": 40}])
def test_the_sets_alone_are_those_of_the_whole_fit(groups, options):
    graph, values, _ = groups(300, 3, 8, 0.2)
    whole = nac.fit_attributed_sbm(graph, values, seed=0, **options)
    assert nac.attributed_sbm_communities(graph, values, seed=0, **options) == whole.communities


@st.composite
def small_problems(draw):
    n = draw(st.integers(1, 10))
    G = draw(st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]))()
    nodes = [[i, str(i), (i, "x")][i % 3] for i in range(n)]
    values = draw(st.sampled_from([st.floats(-1e6, 1e6), st.sampled_from("ab"), st.integers(0, 3)]))
    G.add_nodes_from((node, {"d": draw(values | st.none())}) for node in nodes)
    G.nodes[0]["d"] = draw(values)
    ends = st.sampled_from(nodes)
    G.add_weighted_edges_from(
        draw(st.lists(st.tuples(ends, ends, st.integers(-2, 3)), max_size=25))
    )
    options = {
        "k": draw(st.none() | st.integers(1, min(n, 4))),
        "weight": draw(st.sampled_from([None, "weight"])) if G.size() else None,
        "degree_corrected": draw(st.sampled_from(["auto", True, False])),
        "attr_weight": draw(st.sampled_from(["auto", 1])),
        "init": draw(st.sampled_from(["auto", "auto", "paper"])),
        "inference": draw(st.sampled_from(["bp", "mean_field"])),
        "known": draw(st.sampled_from([None, {0: "first"}])),
    }
    return G, options


@settings(max_examples=80, deadline=None, derandomize=True)
@given(small_problems())
def test_any_small_graph_gives_a_partition_that_matches_its_beliefs(problem):
    G, options = problem
    before = G.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", nac.AttributedSBMWarning)
        communities, beliefs = nac.attributed_sbm_communities(
            G, return_beliefs=True, seed=0, max_iter=30, **options
        )
    assert nx.community.is_partition(G, communities)
    assert list(map(len, communities)) == sorted(map(len, communities), reverse=True)
    for index, community in enumerate(communities):
        for node in community:
            assert sum(beliefs[node]) == pytest.approx(1)
            assert beliefs[node][index] == max(beliefs[node])
    assert nx.utils.graphs_equal(G, before)


def test_the_smallest_graphs():
    assert nac.attributed_sbm_communities(nx.Graph()) == []
    assert nac.attributed_sbm_communities(nx.empty_graph(["a"]), [1.5]) == [{"a"}]
    singletons = nac.attributed_sbm_communities(nx.path_graph(4), [0.1, 5, 11, 20], 4, seed=0)
    assert singletons == [{0}, {1}, {2}, {3}]


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("graph", [nx.empty_graph, nx.complete_graph, nx.path_graph])
def test_attributes_place_the_nodes_of_featureless_graphs(accuracy, graph, k):
    assert accuracy(nac.fit_attributed_sbm(graph(60), SHARP, k, seed=0), LABELS) == 1


@pytest.mark.parametrize("k", [3, None])
def test_categories_place_nodes_that_have_no_edges(accuracy, k):
    fit = nac.fit_attributed_sbm(nx.empty_graph(60), np.array(list("abc"))[LABELS], k, seed=0)
    assert accuracy(fit, LABELS) == 1
    assert fit.belief_matrix.max(axis=1).min() > 0.9


@pytest.mark.slow
def test_a_hub_keeps_beliefs_finite():
    fit = nac.fit_attributed_sbm(nx.star_graph(100_000), None, 2, degree_corrected=False, seed=0)
    assert np.isfinite(fit.belief_matrix).all()
    assert fit.communities[1] == {0}


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1e-9, lambda x: x + 1e9, lambda x: x.astype("f4"), lambda x: -x * 1e200],
)
def test_the_unit_of_an_attribute_does_not_matter(groups, change):
    graph, values, _ = groups(600, 3, 8, 0.2)
    expected = nac.attributed_sbm_communities(graph, values, 3, seed=0)
    assert nac.attributed_sbm_communities(graph, change(values), 3, seed=0) == expected


def test_a_fit_that_runs_out_of_sweeps_says_so(groups):
    graph, values, _ = groups(600, 3, 8, 0.2)
    with pytest.warns(nac.ConvergenceWarning, match="2 sweeps") as caught:
        fit = nac.fit_attributed_sbm(graph, values, 3, max_iter=2, seed=0)
    assert not fit.converged
    assert caught[0].filename == __file__


def test_zero_tolerance_runs_every_sweep(groups):
    graph, values, _ = groups(600, 3, 8, 0.2)
    assert nac.fit_attributed_sbm(graph, values, 3, max_iter=130, tol=0, seed=0).n_iter == 130


def test_blocks_that_cannot_be_filled_are_warned_of():
    with pytest.warns(nac.CommunityCountWarning, match="only [12] of 3"):
        fit = nac.fit_attributed_sbm(nx.complete_graph(9), None, 3, seed=0)
    assert len(fit.communities) < 3
    assert len(fit.beliefs[0]) == 3


@pytest.mark.parametrize("k", [2, 3, 4])
def test_karate_converges_with_every_block_filled(k):
    fit = nac.fit_attributed_sbm(nx.karate_club_graph(), None, k, seed=0)
    assert fit.converged
    assert len(fit.communities) == k


def test_our_own_output_is_a_start(groups, accuracy):
    graph, values, labels = groups(600, 3, 10, 0.1)
    first = nac.fit_attributed_sbm(graph, values, 3, seed=0)
    for init in (first, first.communities, first.labels):
        assert nac.fit_attributed_sbm(graph, values, init=init).communities == first.communities
    assert len(nac.attributed_sbm_communities(graph, values, 2, init=first, seed=0)) == 2
    coarse = (labels > 0).tolist()
    assert accuracy(nac.fit_attributed_sbm(graph, values, 3, init=coarse, seed=0), labels) > 0.97


def test_more_labels_than_blocks_is_refused():
    with pytest.raises(nac.InputError, match="3 different labels"):
        nac.fit_attributed_sbm(nx.path_graph(6), None, 2, known={0: "a", 1: "b", 2: "c"})
