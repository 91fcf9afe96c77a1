"""Whole fits of graphs with layers."""

import pickle

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_mutual_info_score as ami

import nx_attr_community as nac
from nx_attr_community.igraph import community_attributed_sbm

pytestmark = pytest.mark.slow


def layered(labels, rates, seed=0, kind=nx.MultiGraph):
    """A layer for each name, with its chance of an edge inside a group and between two."""
    rng, G = np.random.default_rng(seed), nx.empty_graph(len(labels), kind)
    for name, (inside, between) in rates.items():
        linked = rng.random((len(labels),) * 2) < np.where(
            labels[:, None] == labels, inside, between
        )
        G.add_edges_from(np.argwhere(np.triu(linked, 1)).tolist(), layer=name)
    return G


def fit_of(G, k=None, attr=None, **options):
    return nac.fit_attributed_sbm(G, attr, k, edge_type="layer", seed=0, **options)


def score(fit, labels):
    return ami(labels, list(fit.labels.values()))


TWO = np.arange(200) % 2
OPPOSED = {"<b>allies</b>": (0.12, 0.02), "rivals": (0.02, 0.12), "noise": (0.1, 0.1)}


@pytest.fixture(scope="module")
def opposed():
    G = layered(TWO, OPPOSED)
    return G, fit_of(G)


def test_opposed_layers_do_not_cancel(opposed):
    assert opposed[1].k == 2
    assert score(opposed[1], TWO) > 0.95


def test_the_summary_says_what_each_layer_shows(opposed):
    lines = {line.split()[0]: line for line in opposed[1].summary().splitlines() if line}
    assert lines["<b>allies</b>"].endswith("links within communities")
    assert lines["rivals"].endswith("links between communities")
    assert "nothing" in lines["noise"]
    assert "<b>" not in opposed[1]._repr_html_()


def test_a_stored_fit_places_a_new_graph_and_predicts_links_in_any_layer(opposed):
    G, fit = opposed[0], pickle.loads(pickle.dumps(opposed[1]))
    labels = np.arange(200) // 100
    beliefs = fit.predict(layered(labels, OPPOSED, seed=1))
    assert ami(labels, np.argmax(list(beliefs.values()), axis=1)) > 0.95
    density = nx.density(nx.Graph(G))
    np.testing.assert_allclose(fit.affinity, density, rtol=0.1)
    np.testing.assert_allclose(fit.link_probability([(0, 1), (0, 2)]), density, rtol=0.1)


def test_predict_refuses_layers_that_were_not_fitted(opposed):
    G, fit = opposed[0].copy(), opposed[1]
    with pytest.raises(nac.InputError, match="Pass this graph's as edge_type"):
        fit.predict(G, edge_type=None)
    G.add_edge(0, 1, layer="new")
    with pytest.raises(nac.InputError, match=r"Edge \(0, 1\) has the type 'new'"):
        fit.predict(G)


@pytest.mark.parametrize("k", [3, None])
def test_groups_that_only_the_types_show(k):
    G, labels = nx.gnp_random_graph(240, 0.1, seed=0), np.arange(240) % 3
    nx.set_edge_attributes(G, {(u, v): (u + v) % 3 for u, v in G.edges}, "layer")
    assert score(fit_of(G, k), labels) > 0.95


def test_many_dense_opposed_slices_are_pooled_by_pattern():
    labels = np.arange(100) % 2
    fit = fit_of(layered(labels, {t: (0.25, 0.15)[:: (-1) ** t] for t in range(16)}), 2)
    assert score(fit, labels) > 0.95
    assert "16 layers, pooled into" in fit.summary()
    pool = fit._state.edges.scheme.layers.pool
    assert not set(pool[::2]) & set(pool[1::2])


def test_dense_noise_does_not_hide_many_communities():
    labels = np.arange(900) % 60
    G = layered(labels, {"signal": (0.5, 0.003), "noise": (0.05, 0.05)})
    fit = fit_of(G)
    assert fit.edge_model == "assortative"
    assert "nothing, so it is left out" in fit.summary()
    fit = pickle.loads(pickle.dumps(fit))
    assert score(fit, labels) > 0.97
    assert ami(labels, np.argmax(list(fit.predict(G).values()), axis=1)) > 0.97


def test_hubs_of_a_noise_layer_do_not_become_a_community():
    G = layered(TWO, {"signal": (0.1, 0.015)})
    G.add_edges_from(nx.barabasi_albert_graph(200, 12, seed=0).edges, layer="noise")
    fit = fit_of(G, 2)
    assert score(fit, TWO) > 0.9
    everyone = np.column_stack(np.triu_indices(200, 1))
    assert fit.link_probability(everyone).sum() == pytest.approx(nx.Graph(G).size(), rel=0.05)


def test_nor_do_they_without_k():
    labels, rng = np.arange(900) % 3, np.random.default_rng(0)
    G, activity = layered(labels, {"signal": (0.027, 0.003)}), rng.pareto(1.5, 900) + 1
    ends = rng.choice(900, (9000, 2), p=activity / activity.sum())
    G.add_edges_from(np.unique(np.sort(ends), axis=0).tolist(), layer="noise")
    assert fit_of(G).k == 3


def test_a_layer_of_cliques_counts_for_less_beside_words():
    rng, G = np.random.default_rng(0), layered(TWO, {"cites": (0.06, 0.01)})
    for clique in range(30):
        members = 2 * rng.choice(100, 8, replace=False) + (clique + (rng.random(8) < 0.1)) % 2
        G.add_edges_from(nx.complete_graph(members.tolist()).edges, layer="cast")
    words = rng.poisson(np.where(TWO[:, None] == np.arange(40) % 2, 0.3, 0.1))
    fit = fit_of(G, 2, words, likelihood="counts")
    lines = {line.split()[0]: line for line in fit.summary().splitlines() if line}
    assert "repeat each other" in lines["cast"]
    assert "repeat each other" not in lines["cites"]
    np.testing.assert_allclose(list(fit.predict(G, words).values()), fit.belief_matrix, atol=0.1)


def test_beside_words_noise_is_left_out_and_a_pattern_of_roles_is_kept():
    rng, labels = np.random.default_rng(0), np.arange(600) % 3
    G = layered(labels, {"cites": (0.03, 0.005), "noise": (0.03, 0.03)})
    pairs = np.argwhere(np.triu(rng.random((600, 600)) < 0.1, 1))
    G.add_edges_from(pairs[pairs.sum(axis=1) % 3 == 0].tolist(), layer="roles")  # a third inside
    words = rng.poisson(np.where(labels[:, None] == np.arange(42) % 3, 0.3, 0.1))
    fit = fit_of(G, 3, words, likelihood="counts")
    lines = {line.split()[0]: line for line in fit.summary().splitlines() if line}
    assert lines["noise"].endswith("left out")
    assert lines["roles"].endswith("links some pairs of communities")
    np.testing.assert_allclose(list(fit.predict(G, words).values()), fit.belief_matrix, atol=0.1)


def test_igraph_takes_a_type_for_each_edge(opposed):
    G = opposed[0]
    g, types = igraph.Graph(200, list(G.edges())), [t for *_, t in G.edges(data="layer")]
    found = community_attributed_sbm(g, None, 2, edge_type=np.array(types), seed=0)
    assert ami(TWO, found.membership) > 0.95
    with pytest.raises(nac.InputError, match="Pass this graph's as edge_type"):
        found.fit.predict(g)
    assert len(found.fit.predict(g, edge_type=types)) == 200
