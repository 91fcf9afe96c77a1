import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from nx_attr_community._edges import general
from nx_attr_community._engine.linear import one_hot
from nx_attr_community._engine.sweeper import Sweeper


def arcs(labels, p, seed, directed=False, propensity=1.0):
    """An adjacency matrix in which a pair has at most one arc."""
    chance = p[labels][:, labels] * np.outer(propensity, propensity)
    draws = np.triu(np.random.default_rng(seed).random(chance.shape), 1)
    there = (draws > 0) & (draws < chance)
    return 1.0 * (there + ((draws > 1 - chance.T) if directed else there).T)


def statistics(graph, labels):
    return Sweeper(graph.model, one_hot(labels, labels.max() + 1)).count_edges()


@pytest.mark.parametrize("directed", [False, True])
def test_maximum_likelihood_is_edges_over_pairs(graphs, directed):
    labels = np.repeat([0, 1, 2], [10, 20, 30])
    A = arcs(labels, 0.1 + 0.2 * np.eye(3), 0, directed)
    graph = graphs(A)
    blocks = general.estimate(statistics(graph, labels), shrink=False)
    members = np.eye(3)[labels]
    density = members.T @ A @ members / (members.T @ (1 - np.eye(60)) @ members)
    assert_allclose(blocks.rates[graph.network.scheme.forward.argmax()], density, rtol=1e-6)
    assert_allclose(blocks.proportions, [1 / 6, 1 / 3, 1 / 2])


@pytest.mark.parametrize("shrink", [False, True])
def test_planted_directed_rates_are_recovered(graphs, shrink):
    labels = np.repeat([0, 1, 2], [200, 300, 500])
    p = np.array([[8, 4, 1], [1, 3, 6], [2, 1, 5]]) / 100
    graph = graphs(arcs(labels, p, 0, directed=True))
    blocks = general.estimate(statistics(graph, labels), shrink)
    assert_allclose(blocks.rates[graph.network.scheme.forward.argmax()], p, rtol=0.1)
    assert_allclose(blocks.rates[graph.mirror], blocks.rates.transpose(0, 2, 1))
    assert_allclose(blocks.proportions, [0.2, 0.3, 0.5], atol=0.005)


def test_corrected_rates_give_each_node_its_degree(graphs):
    labels = np.arange(600) % 2
    propensity = np.random.default_rng(1).uniform(0.2, 1.8, 600)
    A = arcs(labels, 0.02 + 0.08 * np.eye(2), 0, propensity=propensity)
    graph = graphs(A, corrected=True)
    rates = general.estimate(statistics(graph, labels), shrink=False).rates
    expected = graph.field(rates, np.eye(2)[labels])[np.arange(600), labels]
    assert_allclose(expected, A.sum(axis=1), rtol=0.01)
    assert rates[0, 0, 0] / rates[0, 0, 1] == pytest.approx(5, rel=0.1)


def test_shrinking_removes_most_of_the_sampling_noise(graphs):
    p, errors = 0.03 + 0.2 * np.eye(6), np.zeros((2, 2))
    for seed, shrink in itertools.product(range(10), (0, 1)):
        labels = np.random.default_rng(seed).integers(6, size=120)
        blocks = general.estimate(statistics(graphs(arcs(labels, p, seed)), labels), shrink)
        errors[shrink] += ((blocks.rates - p) ** 2).sum(), ((blocks.proportions - 1 / 6) ** 2).sum()
    assert (errors[1] < errors[0] / 3).all()


@pytest.mark.parametrize(("directed", "variance"), [(False, 2), (True, 1)])
def test_within_block_rates_are_shrunk_by_their_true_noise(graphs, directed, variance):
    """An edge inside a block adds 2 to its cell, and an arc adds 1 to a cell of each type."""
    labels, samples = np.arange(200) // 10, []
    for seed in range(20):
        found = statistics(graphs(arcs(labels, 0.05 * np.eye(20), seed, directed)), labels)
        samples.append(found.counts[0].diagonal())
    assert np.var(samples) / np.mean(samples) == pytest.approx(variance, rel=0.25)
    assert (found.repeats == 1 + (variance - 1) * np.eye(20)).all()


@pytest.mark.parametrize("shrink", [False, True])
@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("A", [np.zeros((4, 4)), 1 - np.eye(4)], ids=["no edges", "complete"])
def test_an_empty_block_keeps_finite_parameters(graphs, A, corrected, shrink):
    found = statistics(graphs(A, corrected), np.array([0, 0, 0, 2]))
    blocks = general.estimate(found, shrink)
    assert np.isfinite(np.log(blocks.rates.astype(np.float32))).all()
    assert blocks.proportions.sum() == pytest.approx(1)
    assert np.isfinite(roles_of(found).gain())


def roles_of(found):
    k = len(found.sizes)
    return general.Roles.of(found, np.ones(len(found.mirror)), False, 0.0, np.zeros((k, k)))


def log_evidence(seen, mean):
    """Of Poisson counts, with the rate integrated over its prior."""

    def log_density(rate):
        return stats.poisson.logpmf(seen, rate).sum() + stats.expon.logpdf(rate, scale=mean)

    peak = log_density(at := seen.mean())
    ratio = integrate.quad(lambda rate: np.exp(log_density(rate) - peak), 0, 20 * at, points=[at])
    return peak + np.log(ratio[0])


@pytest.mark.parametrize("directed", [False, True])
def test_the_gain_is_the_integral_over_the_rates(graphs, directed):
    labels = np.repeat([0, 1], [15, 25])
    A = arcs(labels, np.array([[0.4, 0.1], [0.1, 0.2]]), 0, directed)
    found, one = (statistics(graphs(A), own) for own in (labels, 0 * labels))
    typical, overall = (general._typical_rates(own)[1][0] for own in (found, one))
    possible = (1 - np.eye(40) if directed else np.triu(np.ones((40, 40)), 1)) > 0
    expected = -log_evidence(A[possible], overall[0, 0])
    for r, s in [(0, 0), (0, 1), (1, 1), (1, 0)][: 3 + directed]:
        expected += log_evidence(A[np.outer(labels == r, labels == s) & possible], typical[r, s])
    assert roles_of(found).gain() == pytest.approx(expected, abs=1e-3)
