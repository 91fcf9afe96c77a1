"""The evidence against integrals, and the prices of merges against the evidence."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse

import nx_attr_community as nac
from nx_attr_community._edges.assortative import Assortative, _poisson
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.layout import lay_out
from nx_attr_community._engine.sparse_sweeper import SparseGraph, Totals
from nx_attr_community._inputs.edges import build_network

K = 30
PAIRS = np.array(list(combinations(range(5), 2)))


class Case:
    """Thirty blocks, of which the first two are the halves of one community."""

    def __init__(self, weighted=False, **options):
        p = np.where(np.eye(K), 0.4, 0.006)
        p[0, 1] = p[1, 0] = 0.4
        sample = nac.sample_attributed_sbm([20] * K, p, seed=0)
        self.labels, half = sample.labels, sparse.triu(sample.adjacency)
        if weighted:
            inside = self.labels[half.row].clip(1) == self.labels[half.col].clip(1)
            half.data += np.random.default_rng(0).random(half.nnz) < 0.3 + 0.4 * inside
        self.network = network = build_network(nac.CSRGraph((half + half.T).tocsr()), "weight")
        graph = SparseGraph.of(network, lay_out(network), model_degrees(network, True), False)
        self.model = Assortative(graph, **options)
        self.ends = np.repeat(np.arange(network.n_nodes), np.diff(network.indptr)), network.indices

    def totals(self, labels):
        k, (one, other) = labels.max() + 1, (labels[end] for end in self.ends)
        edges = np.bincount(one, one == other, k) / 2
        by_type = np.bincount(self.network.types, one == other) / 2
        return Totals.of_members(self.model.graph.members(labels, k), edges, by_type)

    def links(self, pair):
        values = self.model.link_values(self.model.estimate(self.totals(self.labels)))
        across = (self.labels[self.ends[0]] == pair[0]) & (self.labels[self.ends[1]] == pair[1])
        return across.sum(), values[self.network.types[across]].sum()

    def evidence(self, pair=(0, 0)):
        merged = np.where(self.labels == pair[1], pair[0], self.labels)
        return self.model.log_evidence(self.totals(np.unique(merged, return_inverse=True)[1]))


def test_a_rates_evidence_is_the_integral_over_its_prior():
    def density(rate):
        return rate**7 * np.exp(-30 * rate) * 5 * np.exp(-5 * rate)

    assert _poisson(7, 30, 5) == pytest.approx(np.log(integrate.quad(density, 0, 5, epsabs=0)[0]))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("simple", [False, True])
def test_a_merge_gains_the_difference_in_evidence_less_the_pairs_closeness(weighted, simple):
    case = Case(weighted, simple=simple)
    stats, links = case.totals(case.labels), np.array([case.links(pair) for pair in PAIRS])
    gains = case.model.merge_gains(stats, PAIRS, links)
    closeness = case.model.closeness(stats, PAIRS, links)
    differences = [case.evidence(pair) - case.evidence() for pair in PAIRS]
    # A merge is priced with the types' shares held.
    assert_allclose(gains + closeness, differences, atol=0.1, rtol=0.03 if weighted else 0.002)
    assert (gains > 0).tolist() == (closeness > 1).tolist() == [True] + [False] * 9


def test_the_estimate_finds_the_planted_rates():
    case = Case(weighted=True)
    rates = case.model.estimate(case.totals(np.maximum(case.labels - 1, 0)))
    assert rates.between == pytest.approx(0.006, rel=0.1)
    assert np.median(rates.inside) == pytest.approx(0.4, rel=0.15)
    assert_allclose([rates.types_between[1], rates.types_inside[1]], [0.3, 0.7], atol=0.05)
