from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac


@pytest.mark.parametrize("k", [1, 2, 3, 5, 9])
def test_the_planted_k_has_the_most_evidence(groups, k):
    graph, values, _ = groups(900, k, 12, 0.05)
    fit = nac.fit_attributed_sbm(graph, values, seed=0)
    assert fit.k == k == max(fit.k_scores, key=fit.k_scores.get)
    assert k + 1 in fit.k_scores


@pytest.mark.parametrize("noise", ["normal", "uniform", "lognormal", "poisson"])
def test_a_random_graph_with_a_noise_attribute_is_one_community(groups, noise):
    values = getattr(np.random.default_rng(0), noise)(size=900)
    assert nac.fit_attributed_sbm(groups(900, 1, 8, 1)[0], values, seed=0).k == 1


@pytest.mark.parametrize("p", [0.3, 0.7, 1.0])
def test_a_dense_random_graph_is_one_community(p):
    assert nac.fit_attributed_sbm(nx.gnp_random_graph(200, p, seed=0), None, seed=0).k == 1


def test_a_skewed_attribute_is_not_sliced_into_communities(groups):
    graph, values, _ = groups(900, 3, 12, 0.05)
    assert nac.fit_attributed_sbm(graph, np.exp(values), seed=0).k == 3


def shares(labels, rng):
    parts = rng.gamma(0.2 + 4 * rng.dirichlet(np.full(8, 0.5), 2)[labels])
    return parts / parts.sum(axis=1, keepdims=True)


SHAPES = {
    "shares": shares,
    "flags": lambda y, rng: rng.random((len(y), 30)) < rng.beta(2, 6, (2, 30))[y],
    "embedding": lambda y, rng: rng.normal(rng.normal(0, 0.4, (2, 64))[y]),
}


@pytest.mark.parametrize("kind", SHAPES)
def test_many_nodes_do_not_pay_for_blocks_that_only_fit_an_attribute_better(groups, kind):
    graph, _, labels = groups(2000, 2, 12, 0.15)
    values = SHAPES[kind](labels, np.random.default_rng(0))
    assert nac.fit_attributed_sbm(graph, values, seed=0).k == 2


def test_a_few_large_fields_are_found_though_every_team_is_a_clique(accuracy):
    rng, fields, G = np.random.default_rng(0), np.arange(1500) % 3, nx.empty_graph(1500)
    for leader in G:
        colleagues = 3 * rng.integers(500, size=rng.integers(1, 6)) + fields[leader]
        guests = rng.integers(1500, size=int(rng.random() < 0.2))
        G.add_edges_from(combinations({leader, *colleagues.tolist(), *guests.tolist()}, 2))
    assert accuracy(nac.fit_attributed_sbm(G, None, seed=0), fields) > 0.95


def test_clear_clusters_of_an_attribute_add_to_those_of_the_edges(groups, accuracy):
    graph, _, halves = groups(600, 2, 12, 0.05)
    labels = 2 * halves + np.arange(600) % 2
    fit = nac.fit_attributed_sbm(graph, np.random.default_rng(0).normal(8 * labels), seed=0)
    assert accuracy(fit, labels) > 0.99


def test_every_candidate_is_scored_and_an_edge_is_warned_of(groups):
    graph, values, _ = groups(600, 3, 12, 0.05)
    assert list(nac.fit_attributed_sbm(graph, values, [7, 2, 3], seed=0).k_scores) == [2, 3, 7]
    for candidates, chosen in (([1, 2], 2), (range(3, 6), 3)):
        with pytest.warns(nac.CommunityCountWarning, match="edge of the range"):
            assert nac.fit_attributed_sbm(graph, values, candidates, seed=0).k == chosen
