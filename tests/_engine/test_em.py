from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import logsumexp, softmax

import nx_attr_community as nac
from nx_attr_community._attributes.numbers.gaussian import Gaussian
from nx_attr_community._attributes.numbers.views import view_of
from nx_attr_community._data import NumericColumn
from nx_attr_community._edges.assortative import Assortative
from nx_attr_community._engine import em, linear
from nx_attr_community._engine.damping import Damper
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.em import Limits, Model, Term, advance
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._engine.sparse_sweeper import SparseGraph
from nx_attr_community._engine.sweeper import Sweeper
from nx_attr_community._engine.threads import ONE_THREAD

LIMITS = Limits(max_iter=300, tol=1e-6)
P = np.array([[14, 2, 6], [2, 12, 3], [6, 3, 1]]) / 3000
PLAIN = {"degree_corrected": False, "attr_weight": 1, "seed": 0}


@pytest.fixture(scope="module")
def planted(graphs):
    """A model, and a start that knows half of the labels."""
    sample = nac.sample_attributed_sbm([600, 900, 1500], P, means=[0, 1.5, 3], seed=0)
    columns = [NumericColumn("d", sample.attributes[:, None], False)]
    term = Term(Gaussian(view_of(columns, [(0, 0)], robust=False), columns, tied=False))
    start = linear.one_hot(np.where(np.arange(3000) % 2, sample.labels, -1), 3)
    return Model(graphs(sample.adjacency).model, (term,)), start


def test_em_recovers_planted_parameters(planted):
    model, start = planted
    run = advance(model, start, 300, LIMITS)
    assert run.converged
    assert_allclose(run.blocks.proportions, [0.2, 0.3, 0.5], atol=0.02)
    assert_allclose(run.blocks.rates[0], P, rtol=0.15)
    held = model.terms[0].likelihood.fit(run.beliefs).hold()
    assert_allclose(held.means[:, 0] * held.view.scale + held.view.centre, [0, 1.5, 3], atol=0.1)
    assert_allclose(np.sqrt(held.covariances) * held.view.scale, 1, atol=0.05)


def test_a_paused_run_goes_on_as_if_it_had_not_stopped(planted):
    model, start = planted
    paused = advance(model, start, 2, LIMITS)
    kept = paused.beliefs.copy()
    resumed, straight = advance(model, paused, 3, LIMITS), advance(model, start, 5, LIMITS)
    assert_array_equal(resumed.beliefs, straight.beliefs)
    assert (resumed.edge_score, resumed.n_iter) == (straight.edge_score, 5)
    assert_array_equal(paused.beliefs, kept)


def test_a_run_without_its_messages_reaches_the_same_optimum(planted, monkeypatch):
    model, start = planted
    straight = advance(model, start, 300, LIMITS)
    monkeypatch.setattr(em, "MAX_KEPT_MESSAGES", 0)
    paused = advance(model, start, 5, LIMITS)
    assert paused.messages is None
    assert_allclose(advance(model, paused, 300, LIMITS).beliefs, straight.beliefs, atol=1e-3)


def test_running_out_of_sweeps_is_not_converging(planted):
    run = advance(*planted, 10, Limits(max_iter=3, tol=1e-6))
    assert (run.n_iter, run.converged) == (3, False)


def test_beliefs_join_the_edges_the_weighted_attributes_and_known_labels(planted):
    model, start = planted
    known = np.full(3000, -1)
    known[:3] = 2, 1, 0
    gaussian = model.terms[0].likelihood
    run = advance(Model(model.edges, (Term(gaussian, 0.5),), known), start, 300, LIMITS)
    logits = np.log(run.blocks.proportions) + run.evidence + gaussian.fit(run.beliefs).table / 2
    assert_allclose(run.beliefs[3:], softmax(logits[3:], axis=1), atol=1e-4)
    assert_allclose(run.beliefs[:3], np.eye(3)[::-1], atol=1e-12)


def test_a_model_that_does_not_learn_keeps_the_parameters_of_its_start(planted):
    model, start = planted
    first = model.terms[0].likelihood.fit(start)
    blocks = model.edges.estimate(Sweeper(model.edges, start).count_edges(), True)
    run = advance(replace(model, learns=False), start, 300, LIMITS)
    assert run.converged
    assert_array_equal(run.blocks.rates, blocks.rates)
    logits = np.log(blocks.proportions) + run.evidence + first.table
    assert_allclose(run.beliefs, softmax(logits, axis=1), atol=1e-4)
    assert np.abs(run.beliefs - advance(model, start, 300, LIMITS).beliefs).mean() > 0.02


def test_a_held_table_follows_the_lists_through_sweeps(graphs):
    sample = nac.sample_attributed_sbm(
        [200] * 3, (2 + 12 * np.eye(3)) / 600, means=[0, 1, 2], seed=0
    )
    columns = [NumericColumn("d", sample.attributes[:, None], False)]
    gaussian = Gaussian(view_of(columns, [(0, 0)], robust=False), columns, tied=True)
    graph = graphs(sample.adjacency)
    degrees = model_degrees(graph.network, False, by_direction=False)
    edges = Assortative(SparseGraph.of(graph.network, graph.layout, degrees, False))
    labels = (sample.labels + (np.arange(600) % 5 == 0)) % 3
    start = Shortlists.certain(labels, 3, 8)
    start.suggest(np.tile(np.arange(3), (600, 1)))
    run = advance(Model(edges, (Term(gaussian),), learns=False), start, 300, LIMITS)
    lists, table = run.beliefs, gaussian.fit(linear.one_hot(labels, 3)).table
    assert (lists.labels != labels).mean() > 0.1
    sweeper = edges.sweeper(start, ONE_THREAD, None, None)
    blocks = edges.estimate(sweeper.count_edges())
    for _ in range(run.n_iter):
        edges.sweep(sweeper, blocks, [np.take_along_axis(table, sweeper.beliefs.blocks, 1)], 0.0)
    assert_allclose(lists.rows(3), sweeper.beliefs.rows(3), atol=1e-4)


def test_a_damped_sweep_moves_part_of_the_way(planted):
    model, start = planted
    whole, damped = Sweeper(model.edges, start), Sweeper(model.edges, start)
    table, before = np.zeros((3000, 3)), whole.messages.copy()
    change = whole.sweep(P[None], table).change
    assert damped.damped_sweep(P[None], table, 0.75).change == change  # so it cannot fake the end
    assert_allclose(damped.beliefs, 0.75 * start + 0.25 * whole.beliefs, atol=1e-6)
    assert_allclose(damped.messages, 0.75 * before + 0.25 * whole.messages, atol=1e-6)


def test_damping_keeps_the_fixed_point(graphs):
    graph, rng = graphs(nx.to_numpy_array(nx.petersen_graph())), np.random.default_rng(0)
    problem = graph.random_rates(rng, 3, 0.3), rng.normal(size=(10, 3))
    assert_allclose(graph.settle(*problem, 200, 0.5)[0], graph.settle(*problem)[0], atol=1e-5)


def dampings(path):
    damper, found = Damper(0.0), set()
    sweeper = object.__new__(Sweeper)
    sweeper.k = 2
    for step in range(1, 60):
        share = path(step)
        sweeper._rows = np.array([[share, 1 - share]])
        damper.observe(sweeper, abs(share - path(step - 1)))
        found.add(damper.damping)
    return sorted(found)


@pytest.mark.parametrize("period", [2, 3])
def test_a_run_that_circles_is_damped_more_and_more(period):
    assert dampings(lambda step: step % period / period) == [0, 0.5, 0.75, 0.875, 0.9]


@pytest.mark.parametrize("path", [lambda t: t / 60, lambda t: (1 + (-0.7) ** t) / 2])
def test_a_run_that_drifts_or_settles_is_left_alone(path):
    assert dampings(path) == [0]


def test_equal_blocks_score_as_one_block_on_many_nodes(graphs):
    """Every node rounds the same way here, so that float32 errors add up instead of cancelling."""
    n, shares = 100_000, np.random.default_rng(0).dirichlet(np.full(4, 5))
    A = sparse.diags_array([1.0] * 10, offsets=[*range(-5, 0), *range(1, 6)], shape=(n, n))
    sweeper = Sweeper(graphs(A).model, np.tile(shares, (n, 1)))
    m = A.nnz / 2
    rate = m / (n * (n - 1) / 2)
    sweep = sweeper.sweep(np.full((1, 4, 4), rate), np.tile(np.log(shares), (n, 1)))
    assert sweep.stats.sizes.sum() == pytest.approx(n, abs=0.02)
    score = sweep.score + sweep.stats.sizes @ np.log(shares)
    assert score == pytest.approx(m * np.log(rate) - m, abs=2)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("inference", ["bp", "mean_field"])
def test_log_likelihood_of_one_block(corrected, inference):
    A = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    d = np.random.default_rng(0).normal(50, 7, 34)
    options = PLAIN | {"degree_corrected": corrected, "inference": inference}
    fit = nac.fit_attributed_sbm(A, d, 1, **options)
    pairs, own = np.triu_indices(34, 1), A.sum(axis=1) if corrected else np.ones(34)
    means = np.outer(own, own)[pairs]
    expected = stats.poisson.logpmf(A[pairs], means * 78 / means.sum()).sum()
    spread = d.var(ddof=1) * (
        np.eye(34) + 0.01
    )  # the mean is integrated out, under its least prior
    expected += stats.multivariate_normal.logpdf(d - d.mean(), cov=spread)
    assert fit.log_likelihood == pytest.approx(expected, abs=0.02)


def test_log_likelihood_of_two_certain_blocks():
    A = nx.to_numpy_array(nx.disjoint_union(nx.complete_graph(6), nx.cycle_graph(4)))
    A[0, 9] = A[9, 0] = 1
    labels = np.repeat([0, 1], [6, 4])
    d = 10 * labels + np.array([-2, -1, 0, 0, 1, 2, -1, -1, 1, 1])
    fit = nac.fit_attributed_sbm(A, d, 2, init="paper", **PLAIN)
    pairs, rates = np.triu_indices(10, 1), np.array([[1, 1 / 24], [1 / 24, 4 / 6]])
    expected = stats.poisson.logpmf(A[pairs], rates[labels][:, labels][pairs]).sum()
    expected += stats.norm.logpdf(d, 10 * labels, np.sqrt([10 / 6, 1])[labels]).sum()
    expected += np.log([0.6, 0.4])[labels].sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)


def test_log_likelihood_without_edges_is_a_mixtures():
    d = np.random.default_rng(0).normal(
        np.repeat([0, 4], [300, 200]), np.repeat([1, 2], [300, 200])
    )
    fit = nac.fit_attributed_sbm(np.zeros((500, 500)), d, 2, init="paper", tol=1e-6, **PLAIN)
    b = fit.belief_matrix.astype(float)
    mu = d @ b / b.sum(axis=0)
    sigma = np.sqrt(((d[:, None] - mu) ** 2 * b).sum(axis=0) / b.sum(axis=0))
    mixture = logsumexp(stats.norm.logpdf(d[:, None], mu, sigma), b=b.mean(axis=0), axis=1)
    assert fit.log_likelihood == pytest.approx(mixture.sum(), abs=0.01)
