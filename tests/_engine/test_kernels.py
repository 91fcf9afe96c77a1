"""The sweeps against enumeration, and against plain sweeps in NumPy."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import entr, logsumexp, softmax

from nx_attr_community._engine.sweeper import Sweeper

kinds = pytest.mark.parametrize(
    "kind",
    [
        {},
        {"corrected": True, "levels": 3},
        {"directed": True, "levels": 2},
        {"directed": True, "levels": 2, "corrected": True},
    ],
    ids=["plain", "weighted corrected", "directed", "directed corrected"],
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    n=st.integers(2, 7),
    k=st.integers(1, 4),
    levels=st.integers(1, 3),
    directed=st.booleans(),
    corrected=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_exact_on_trees_with_the_field_held(graphs, n, k, levels, directed, corrected, seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(n)
    tree = [(names[i], names[rng.integers(i)]) for i in range(1, n)]
    graph = graphs.dressed(tree, n, rng, directed, levels, corrected=corrected)
    rates, table = graph.random_rates(rng, k, 0.2 / n), rng.normal(size=(n, k))
    beliefs, sweep = graph.settle(rates, table)

    field = graph.field(rates, beliefs)
    log_sum, marginals, counts = graph.enumerate(rates, table - field, non_edges=False)
    assert_allclose(beliefs, marginals, atol=1e-5)
    assert_allclose(sweep.stats.counts, counts, atol=1e-4)
    assert_allclose(sweep.stats.sizes, marginals.sum(axis=0), atol=1e-4)
    # The field charges each pair at both of its ends.
    exact = log_sum + np.vdot(beliefs, field) / 2
    assert sweep.score + np.vdot(beliefs, table) == pytest.approx(exact, abs=1e-4)


@kinds
@pytest.mark.parametrize("mean_field", [False, True], ids=["bp", "mean field"])
def test_near_the_whole_posterior_on_loopy_graphs(graphs, kind, mean_field):
    rng = np.random.default_rng(0)
    graph = graphs.dressed(nx.petersen_graph().edges, 10, rng, mean_field=mean_field, **kind)
    rates = graph.random_rates(rng, 2, 0.03 / len(graph.mirror), spread=0.3) * (1 + np.eye(2))
    table = rng.normal(size=(10, 2))
    beliefs, sweep = graph.settle(rates, table)

    log_sum, marginals, counts = graph.enumerate(rates, table, non_edges=True)
    shortfall = log_sum - sweep.score - np.vdot(beliefs, table)
    assert np.abs(softmax(table, axis=1) - marginals).max() > 0.1  # the edges matter
    if mean_field:
        assert 0 < shortfall < 1
        assert_allclose(beliefs, marginals, atol=0.15)
    else:
        assert abs(shortfall) < 0.1
        assert_allclose(beliefs, marginals, atol=0.02)
        assert_allclose(sweep.stats.counts, counts, atol=0.25)


def loopy_case(graphs, k, **options):
    rng = np.random.default_rng(k)
    G = nx.gnm_random_graph(24, 60, seed=1)
    graph = graphs.dressed(G.edges, 25, rng, **options)  # the last node is isolated
    rates = graph.random_rates(rng, k, 0.2 / len(graph.mirror))
    return graph, rates, rng.normal(size=(25, k)), rng.dirichlet(np.ones(k), 25)


def log_propensities(graph):
    weights = graph.pair_weights()
    return sum(np.log(weights[t, i, j]) for i, j, t in graph.ends) / 2


@kinds
@pytest.mark.parametrize("k", [3, 17])
def test_a_sweeps_score_is_the_bethe_sum_of_one_message_set(graphs, kind, k):
    """The set is the new messages to later nodes and the old ones to earlier nodes."""
    graph, rates, table, beliefs = loopy_case(graphs, k, **kind)
    sweeper = Sweeper(graph.model, beliefs)
    sent = {(i, j): beliefs[i].copy() for i, j, _ in graph.ends}
    for _ in range(2):
        sweep, old, before = sweeper.sweep(rates, table), dict(sent), beliefs.copy()
        local = np.empty_like(table)
        for node in range(graph.n):
            local[node] = table[node] - graph.field(rates, beliefs)[node]
            heard = {j: np.log(rates[t] @ sent[j, i]) for i, j, t in graph.ends if i == node}
            beliefs[node] = softmax(local[node] + sum(heard.values()))
            for j in heard:
                sent[node, j] = softmax(local[node] + sum(heard[o] for o in heard if o != j))
        assert sweep.change == pytest.approx(np.abs(beliefs - before).sum() / 2 / graph.n, 1e-4)
        assert sweep.change > 0.01  # far from a fixed point

        frozen = {(i, j): sent[i, j] if i < j else old[i, j] for i, j in sent}
        logits, bethe, counts = local.copy(), 0.0, np.zeros(rates.shape)
        for i, j, t in graph.ends:
            logits[i] += np.log(rates[t] @ frozen[j, i])
            pair = rates[t] * np.outer(frozen[i, j], frozen[j, i])
            bethe -= np.log(pair.sum()) / 2
            counts[t] += pair / pair.sum()
        bethe += logsumexp(logits, axis=1).sum() - np.vdot(beliefs, local)
        bethe += log_propensities(graph) - np.vdot(beliefs, graph.field(rates, beliefs)) / 2
        assert_allclose(sweeper.beliefs, beliefs, atol=1e-5)
        assert_allclose(sweeper.evidence, logits - table, atol=1e-4)
        assert_allclose(sweep.stats.counts, counts, atol=1e-4)
        assert sweep.score == pytest.approx(bethe, abs=1e-3)


def independent_statistics(graph, beliefs):
    counts = np.zeros((len(graph.mirror), *2 * beliefs.shape[1:]))
    for i, j, t in graph.ends:
        counts[t] += np.outer(beliefs[i], beliefs[j])
    return counts, beliefs.T @ graph.pair_weights() @ beliefs


@kinds
def test_mean_field_climbs_its_lower_bound(graphs, kind):
    graph, rates, table, beliefs = loopy_case(graphs, 3, mean_field=True, **kind)
    sweeper, bounds = Sweeper(graph.model, beliefs), []
    for _ in range(3):
        sweep = sweeper.sweep(rates, table)
        for node in range(graph.n):
            heard = sum(np.log(rates[t]) @ beliefs[j] for i, j, t in graph.ends if i == node)
            beliefs[node] = softmax(table[node] - graph.field(rates, beliefs)[node] + heard)
        counts, exposure = independent_statistics(graph, beliefs)
        energy = (np.vdot(counts, np.log(rates)) - np.vdot(exposure, rates)) / 2
        assert_allclose(sweeper.beliefs, beliefs, atol=1e-5)
        assert_allclose(sweep.stats.counts, counts, atol=1e-4)
        assert_allclose(sweep.stats.exposure, exposure, rtol=1e-4)
        expected = energy + log_propensities(graph) + entr(beliefs).sum()
        assert sweep.score == pytest.approx(expected, abs=1e-3)
        bounds.append(sweep.score + np.vdot(beliefs, table))
    assert bounds == sorted(bounds)
    assert sweeper.messages.size == 0


@kinds
def test_starting_statistics_treat_beliefs_as_independent(graphs, kind):
    graph, _, _, beliefs = loopy_case(graphs, 3, **kind)
    stats = Sweeper(graph.model, beliefs).count_edges()
    counts, exposure = independent_statistics(graph, beliefs)
    assert_allclose(stats.counts, counts, rtol=1e-5)
    assert_allclose(stats.exposure, exposure, rtol=1e-5)
    assert_allclose(stats.sizes, beliefs.sum(axis=0), rtol=1e-6)


@pytest.mark.parametrize("hub", [0, 100_000], ids=["visited first", "visited last"])
def test_a_hub_with_100000_neighbours(graphs, hub):
    n, rng = 100_001, np.random.default_rng(0)
    leaves = np.delete(np.arange(n), hub)
    half = sparse.csr_array((np.ones(n - 1), (np.full(n - 1, hub), leaves)), shape=(n, n))
    # Rates so small that the field is nil, and a plain product of 30 factors is 0 in float64.
    rates, table = 1e-13 * np.array([[[3.0, 1.0], [1.0, 2.0]]]), rng.normal(size=(n, 2))
    beliefs, sweep = graphs(half + half.T).settle(rates, table, sweeps=4)

    logits = table[hub] + np.log(np.exp(table[leaves]) @ rates[0]).sum(axis=0)
    assert_allclose(beliefs[hub], [1, 0], atol=1e-9)
    assert_allclose(beliefs[leaves], softmax(table[leaves] + np.log([3, 1]), axis=1), atol=1e-5)
    assert_allclose(sweep.stats.counts[0, 1, 0], beliefs[leaves, 1].sum(), rtol=1e-4)
    assert sweep.score + np.vdot(beliefs, table) == pytest.approx(logsumexp(logits), abs=1)
