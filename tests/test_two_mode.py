"""Whole fits of two-mode graphs."""

import pickle
from itertools import product

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score as ami

import nx_attr_community as nac
from nx_attr_community.igraph import community_attributed_sbm

pytestmark = pytest.mark.slow


def modules(k=3, rows=180, columns=60, inside=0.3, between=0.02, seed=0):
    labels = np.arange(rows + columns) % k
    p = np.where(labels[:rows, None] == labels[rows:], inside, between)
    linked = np.random.default_rng(seed).random(p.shape) < p
    return nx.bipartite.from_biadjacency_matrix(sparse.csr_array(linked * 1)), labels


def score(fit, labels):
    return ami(labels, list(fit.labels.values()))


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("model", ["general", "assortative"])
def test_communities_span_both_sides_and_so_do_the_rates(model, corrected):
    G, labels = modules()
    fit = nac.fit_attributed_sbm(G, None, edge_model=model, degree_corrected=corrected, seed=0)
    fit = pickle.loads(pickle.dumps(fit))
    assert score(fit, labels) > 0.9
    assert "Two-mode: 180 and 60 nodes" in fit.summary()
    np.testing.assert_allclose(fit.affinity, 0.02 + 0.28 * np.eye(3), atol=0.03)
    across = np.array(list(product(range(180), range(180, 240))))
    assert fit.link_probability(across).sum() == pytest.approx(G.size(), rel=0.03)
    np.testing.assert_allclose(
        fit.link_probability(across[:, ::-1]), fit.link_probability(across), 1e-4
    )
    assert not fit.link_probability([(0, 3), (180, 183)]).any()
    new = fit.predict(nx.relabel_nodes(modules(seed=1)[0], str))
    assert ami(labels, np.argmax(list(new.values()), axis=1)) > 0.85


def test_many_modules():
    G, labels = modules(60, 900, 480, 0.6, 0.002)
    fit = nac.fit_attributed_sbm(G, None, seed=0)
    assert fit.k == 60
    assert score(fit, labels) > 0.95
    nx.set_edge_attributes(G, "signal", "layer")
    G = nx.MultiGraph(G)
    G.add_edges_from(modules(1, 900, 480, 0.02, seed=1)[0].edges, layer="noise")
    noisy = nac.fit_attributed_sbm(G, None, edge_type="layer", seed=0)
    assert score(noisy, labels) > score(fit, labels) - 0.02
    across = np.array(list(product(range(0, 900, 7), range(900, 1380))))
    density = nx.Graph(G).size() / (900 * 480)
    assert noisy.link_probability(across).mean() == pytest.approx(density, rel=0.05)
    assert ami(labels, np.argmax(list(noisy.predict(G).values()), axis=1)) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_random_graph_with_hubs_has_one_module(seed):
    rng = np.random.default_rng(seed)
    linked = rng.random((600, 40)) < 0.03 * (1 + rng.pareto(2, (600, 1)))
    G = nx.bipartite.from_biadjacency_matrix(sparse.csr_array(linked * 1))
    assert nac.fit_attributed_sbm(G, None, seed=0).k == nx.number_connected_components(G)


def test_a_start_with_its_sides_mismatched_ends_as_modules():
    G, labels = modules()
    start = dict(enumerate(((labels + (np.arange(240) >= 180)) % 3).tolist()))
    assert score(nac.fit_attributed_sbm(G, None, init=start, seed=0), labels) > 0.9


@pytest.mark.parametrize("filler", [np.nan, 0.0])
@pytest.mark.parametrize("model", ["general", "assortative"])
def test_each_side_has_its_own_numbers(model, filler):
    G, labels = modules(inside=0.15, between=0.03)
    first, values = np.arange(240) < 180, labels + np.random.default_rng(0).normal(0, 0.25, 240)
    table = pd.DataFrame(
        {"age": np.where(first, 40 + values, filler), "price": np.where(first, filler, 9 - values)}
    )
    table.loc[0, "age"] = np.nan
    fit = nac.fit_attributed_sbm(G, table, 3, edge_model=model, seed=0)
    assert score(fit, labels) > 0.85
    assert min(fit.attribute_relevance.values()) > 0.1
    assert list(fit.impute("age")) == [0]
    np.testing.assert_allclose(list(fit.predict(G, table).values()), fit.belief_matrix, atol=0.1)


def test_words_on_one_side():
    G, labels = modules(inside=0.15, between=0.03)
    words = np.random.default_rng(0).poisson(
        np.where(labels[:, None] == np.arange(30) % 3, 0.6, 0.1)
    )
    words[180:] = 0
    assert score(nac.fit_attributed_sbm(G, sparse.csr_array(words), seed=0), labels) > 0.85


def test_the_marker_is_left_out_of_the_attributes():
    G, labels = modules()
    with pytest.warns(nac.InputWarning, match="tells only the two sides apart.*rename"):
        fit = nac.fit_attributed_sbm(G, "bipartite", 3, seed=0)
    assert score(fit, labels) > 0.9
    assert len(fit.predict(G)) == 240


def test_layers_and_directions_across_the_sides():
    (likes, labels), (hates, _) = (
        modules(inside=0.3),
        modules(inside=0.02, between=0.3, seed=1),
    )
    G = nx.MultiDiGraph()
    G.add_nodes_from(likes.nodes(data=True))
    G.add_edges_from(likes.edges, layer="likes")
    G.add_edges_from(hates.edges, layer="hates")
    fit = nac.fit_attributed_sbm(G, None, edge_type="layer", seed=0)
    assert score(fit, labels) > 0.9
    assert (fit.link_probability([(0, 180), (180, 0)]) > 0).tolist() == [True, False]
    np.testing.assert_allclose(list(fit.predict(G).values()), fit.belief_matrix, atol=0.05)


def test_igraph_marks_sides_by_type_and_predict_needs_them():
    G, labels = modules()
    g = igraph.Graph.Bipartite([node >= 180 for node in G], list(G.edges))
    found = community_attributed_sbm(g, None, 3, seed=0)
    assert ami(labels, found.membership) > 0.9
    assert found.fit.predict(G) == found.fit.predict(g)
    with pytest.raises(nac.InputError, match=r"Mark the sides.*'type'"):
        found.fit.predict(nx.Graph(G.edges))
