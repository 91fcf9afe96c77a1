from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import nx_attr_community as nac
from nx_attr_community._data import CategoricalColumn, CountColumn, NumericColumn
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._plan import significance

N = 200
GRAPHS = {
    "cliques": nx.relaxed_caveman_graph(10, 20, 0.1, seed=0),
    "hubs": nx.barabasi_albert_graph(N, 2, seed=0),
    "two modes": nx.bipartite.random_graph(80, 120, 0.05, seed=0),
}
COLUMNS = {
    "skewed, with a clump missing": lambda rng: NumericColumn(
        0, np.where(np.arange(N) < 60, np.nan, rng.lognormal(0, 2, N))[:, None], False
    ),
    "levels": lambda rng: CategoricalColumn(0, rng.integers(5, size=N), tuple(range(5))),
    "words": lambda rng: CountColumn(
        0, sparse.csr_array(1.0 * (rng.random((N, 40)) < 0.1)), None, np.zeros(N, bool), None
    ),
}


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_unrelated_columns_have_uniform_p_values(graph, column):
    rng, network = np.random.default_rng(0), build_network(nac.CSRGraph(GRAPHS[graph]), None)
    found = np.array(significance.p_values(network, [COLUMNS[column](rng) for _ in range(300)]))
    assert stats.kstest(found, "uniform").statistic < 0.12
    assert np.mean(found < 0.01) < 0.03


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_mean_and_variance_are_those_of_all_shuffles(seed):
    rng = np.random.default_rng(seed)
    near, far = np.array(nx.gnm_random_graph(5, 7, seed=seed).edges).T
    pairs, scores = significance._Pairs(near, far, rng.random(7) + 0.1), rng.normal(size=(5, 2))
    found = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(significance, "_two_sided", lambda z, skew: found.append(z))
        for order in permutations(range(5)):
            pairs.test(scores[list(order)])
    np.testing.assert_allclose([np.mean(found), np.var(found)], [0, 1], atol=1e-9)


def test_a_column_that_made_the_communities_is_not_thereby_significant():
    G, values = nx.gnm_random_graph(N, 600, seed=0), np.arange(N) % 2 * 9.0
    values += np.random.default_rng(0).normal(size=N)
    fit = nac.fit_attributed_sbm(G, values, 2, attr_weight=3, seed=0)
    assert fit.attribute_relevance["attr"] > 0.9
    assert fit.attributes["attr"]["p_value"] > 0.01
    assert f"{fit.attributes['attr']['p_value']:.2g}" in fit.summary()


@pytest.mark.parametrize("p", [[[0.08, 0.02], [0.02, 0.08]], [[0.02, 0.08], [0.08, 0.02]]])
def test_like_and_unlike_neighbours_are_significant_even_in_a_column_left_out(p):
    sample = nac.sample_attributed_sbm([100, 100], p, means=[0, 3], seed=0)
    fit = nac.fit_attributed_sbm(sample.adjacency, sample.attributes, 2, attr_weight=0, seed=0)
    assert fit.attributes["attr"]["p_value"] < 1e-6
    assert "<0.001" in fit.summary()


def test_one_odd_node_and_a_complete_graph_show_nothing():
    odd = [CategoricalColumn(0, 1 * (np.arange(N) == at), (0, 1)) for at in range(N)]
    found = significance.p_values(build_network(nac.CSRGraph(GRAPHS["cliques"]), None), odd)
    assert np.mean(np.array(found) < 0.05) < 0.1
    complete = build_network(nac.CSRGraph(nx.complete_graph(N)), None)
    assert min(significance.p_values(complete, odd[:3])) > 0.01
