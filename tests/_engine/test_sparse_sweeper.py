"""With up to four blocks the short lists lose nothing, so the dense kernel is the reference."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nx_attr_community._edges.assortative import Assortative, Rates
from nx_attr_community._edges.general import General
from nx_attr_community._engine.degrees import Degrees, model_degrees
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._engine.sparse_sweeper import SparseGraph, SparseSweeper
from nx_attr_community._engine.sweeper import Sweeper, clamp

N = 80
CROWD = 1e9  # nodes in the prior, among which a node's own vote is nothing


class Twins:
    """One model, with random parameters, for both kernels."""

    def __init__(self, graphs, k, corrected=True, mean_field=False, **edges):
        self.rng = rng = np.random.default_rng(k)
        pairs = nx.gnm_random_graph(N, 2 * N, seed=0).edges
        self.graph = graph = graphs.dressed(pairs, N, rng, **edges)
        degrees = model_degrees(graph.network, corrected, by_direction=False)
        self.dense = General(graph.layout, degrees, graph.mirror, mean_field)
        self.sparse = Assortative(SparseGraph.of(graph.network, graph.layout, degrees, mean_field))
        shares = rng.uniform(1, 2, (2, len(graph.mirror)))
        shares += shares[:, graph.mirror]
        shares /= shares.sum(axis=1, keepdims=True)
        sizes, inside = CROWD * rng.uniform(1, 2, k), rng.uniform(0.06, 0.09, k)
        self.rates = Rates(sizes, inside, 0.035, *shares)
        self.table = rng.normal(0, 0.8, (N, k)).astype(np.float32)

    def by_sparse(self, width, known=None, sweeps=60, damping=0.0):
        k = self.table.shape[1]
        lists = Shortlists.certain(self.table.argmax(axis=1), k, width)
        lists.suggest(np.tile(np.arange(min(k, width)), (N, 1)))
        sweeper = SparseSweeper(self.sparse.graph, lists, known=known)
        for _ in range(sweeps):
            table = np.take_along_axis(self.table, sweeper.beliefs.blocks, axis=1)
            sweep = self.sparse.sweep(sweeper, self.rates, [table], damping)
        return sweeper, sweep

    def by_dense(self, known=None):
        rates, k = self.rates, self.table.shape[1]
        inside = np.outer(rates.types_inside, rates.inside)[:, None]
        matrices = np.where(np.eye(k), inside, rates.between * rates.types_between[:, None, None])
        prior = np.log(rates.proportions)
        sweeper = Sweeper(self.dense, np.full((N, k), 1 / k))
        for _ in range(60):
            sweep = sweeper.sweep(matrices, clamp(self.table + prior, known))
        assert sweep.change < 1e-6
        return sweeper, sweep.stats, sweep.score + sweep.stats.sizes @ prior

    def check(self, width=8, known=None, **options):
        ours, sweep = self.by_sparse(width, known, **options)
        theirs, stats, score = self.by_dense(known)
        assert_allclose(ours.beliefs.matrix().toarray(), theirs.beliefs, atol=1e-3)
        inside = stats.counts.diagonal(axis1=1, axis2=2) / 2
        assert_allclose(sweep.stats.sizes, stats.sizes, rtol=1e-3)
        assert_allclose(sweep.stats.edges, inside.sum(axis=0), rtol=2e-3)
        assert_allclose(sweep.stats.by_type, inside.sum(axis=1), rtol=2e-3)
        assert_allclose(sweep.stats.exposure, stats.exposure[0].diagonal() / 2, rtol=1e-3)
        assert sweep.score == pytest.approx(score, abs=0.02)
        return ours, theirs


@pytest.mark.parametrize("mean_field", [False, True])
@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(("k", "width"), [(1, 4), (2, 8), (4, 4), (4, 8)])
def test_the_fixed_point_is_the_dense_kernels(graphs, k, width, corrected, mean_field):
    Twins(graphs, k, corrected, mean_field).check(width)


@pytest.mark.parametrize("mean_field", [False, True])
@pytest.mark.parametrize("edges", [{"levels": 3}, {"directed": True, "levels": 2}])
def test_typed_edges(graphs, edges, mean_field):
    Twins(graphs, 3, mean_field=mean_field, **edges).check()


@pytest.mark.parametrize("mean_field", [False, True])
def test_known_nodes(graphs, mean_field):
    known = np.where(np.arange(N) % 4, -1, np.arange(N) % 3)
    ours, _ = Twins(graphs, 3, mean_field=mean_field).check(known=known)
    assert_array_equal(ours.beliefs.labels[::4], known[::4])


def test_waves_and_damping_leave_the_fixed_point(graphs, waves):
    twins = Twins(graphs, 4)
    assert len(twins.graph.layout.waves) > 1
    twins.check()
    twins.check(damping=0.4, sweeps=100)


def test_the_evidence_is_what_the_edges_and_the_prior_say(graphs):
    twins = Twins(graphs, 4)
    ours, theirs = twins.check()
    expected = theirs.evidence + np.log(twins.rates.sizes)
    gap = ours.evidence[:, :4] - np.take_along_axis(expected, ours.beliefs.blocks[:, :4], axis=1)
    assert np.ptp(gap, axis=1).max() < 5e-3


def test_more_blocks_than_a_message_holds_are_approximated(graphs):
    twins = Twins(graphs, 8)
    twins.table *= 3
    (ours, sweep), (theirs, stats, score) = twins.by_sparse(8), twins.by_dense()
    assert np.abs(ours.beliefs.matrix().toarray() - theirs.beliefs).max() < 0.03
    assert sweep.stats.edges.sum() == pytest.approx(np.trace(stats.counts[0]) / 2, rel=0.03)
    assert sweep.score == pytest.approx(score, abs=1)


def test_edges_are_counted_exactly_for_a_partition(graphs):
    twins = Twins(graphs, 4, levels=2)
    graph, labels = twins.graph, twins.rng.integers(9, size=N)
    totals = SparseSweeper(twins.sparse.graph, Shortlists.certain(labels, 9)).count_edges()
    inside = labels[graph.rows] == labels[graph.network.indices]
    assert_allclose(totals.edges, np.bincount(labels[graph.rows], inside) / 2)
    assert_allclose(totals.by_type, np.bincount(graph.network.types, inside) / 2)
    members, theta = np.eye(9)[labels], twins.sparse.graph.propensity
    pairs = np.triu(np.outer(theta, theta), 1)
    assert_allclose(totals.exposure, (members.T @ pairs @ members).diagonal(), rtol=1e-5)


@pytest.mark.parametrize("power", range(1, 15))
def test_every_propensity_lies_below_a_point_of_the_grid(power):
    degrees = Degrees(True, np.array([[1], [1.5**power]], np.float32), None, None, 0.0)
    points, cell = SparseGraph(None, degrees, None, None).grid
    assert (points[cell] <= degrees.propensity[:, 0]).all()
    assert cell.max() + 1 < len(points)


@pytest.mark.parametrize(
    ("width", "known", "fault"), [(6, None, "multiple of 4"), (4, np.full(N, 3), "known")]
)
def test_lists_that_the_kernel_would_overrun_are_refused(graphs, width, known, fault):
    lists = Shortlists.certain(np.arange(N) % 3, 3, width)
    with pytest.raises(ValueError, match=fault):
        SparseSweeper(Twins(graphs, 3).sparse.graph, lists, known=known)
