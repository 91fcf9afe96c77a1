"""The evidence against integrals, and the prices of merges against the evidence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse

import nx_attr_community as nac
from nx_attr_community._edges.assortative import Assortative, _poisson
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.layout import lay_out
from nx_attr_community._engine.sparse_sweeper import SparseGraph
from nx_attr_community._engine.threads import ONE_THREAD
from nx_attr_community._inputs.edges import build_network

K = 30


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

    def tally(self, labels):
        return self.model.tally(self.network, labels, labels.max() + 1, ONE_THREAD)


def test_a_rates_evidence_is_the_integral_over_its_prior():
    def density(rate):
        return rate**7 * np.exp(-30 * rate) * 5 * np.exp(-5 * rate)

    assert _poisson(7, 30, 5) == pytest.approx(np.log(integrate.quad(density, 0, 5, epsabs=0)[0]))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("simple", [False, True])
def test_a_merge_gains_what_a_new_tally_of_the_nodes_shows(weighted, simple):
    case = Case(weighted, simple=simple)
    graph, estimate = case.tally(case.labels)
    pairs, links = (found[:40] for found in graph.all_pairs())
    merged = [
        np.unique(np.where(case.labels == s, r, case.labels), False, True)[1] for r, s in pairs
    ]
    differences = [case.tally(labels)[1].gain() - estimate.gain() for labels in merged]
    gains = estimate.merge_gains(pairs, links)
    # A merge is priced with the types' shares held.
    assert_allclose(gains, differences, atol=0.1, rtol=0.03 if weighted else 0.002)
    assert (gains > 0).tolist() == [True] + [False] * 39


def test_the_estimate_finds_the_planted_rates():
    case = Case(weighted=True)
    rates = case.model.estimate(case.tally(np.maximum(case.labels - 1, 0))[1].stats)
    assert rates.between == pytest.approx(0.006, rel=0.1)
    assert np.median(rates.inside) == pytest.approx(0.4, rel=0.15)
    assert_allclose([rates.types_between[1], rates.types_inside[1]], [0.3, 0.7], atol=0.05)
