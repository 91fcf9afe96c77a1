"""Any number of communities, as a user meets it."""

import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import entr

import nx_attr_community as nac
from nx_attr_community._engine import contraction, layout

pytestmark = pytest.mark.filterwarnings("error")
SPARSE = {"edge_model": "assortative"}


def fit_of(G, attr=None, k=None, **options):
    return nac.fit_attributed_sbm(G, attr, k, **{"seed": 0, **options})


def labels_of(fit):
    return np.array(list(fit.labels.values()))


def labels_in(communities):
    pairs = sorted((node, at) for at, members in enumerate(communities) for node in members)
    return np.array(pairs)[:, 1]


def agreement(one, other):
    """The normalised mutual information. With groups this large, chance adds next to nothing."""
    own, theirs, joint = (
        entr(np.bincount(labels) / len(labels)).sum()
        for labels in (one, other, one * (other.max() + 1) + other)
    )
    return 2 * (own + theirs - joint) / (own + theirs)


def many(k=30, size=40, inside=8.0, outside=4.0, **options):
    """Each node has about `inside` neighbours in its community, and `outside` elsewhere."""
    p = np.where(np.eye(k), inside / (size - 1), outside / (size * (k - 1)))
    return nac.sample_attributed_sbm([size] * k, p, seed=0, **options)


@pytest.fixture(scope="module")
def clear():
    return many(means=2 * np.random.default_rng(0).normal(size=(30, 3)))


@pytest.fixture(scope="module")
def faint():
    sample = many(inside=6, outside=7)
    return sample, agreement(labels_of(fit_of(sample.adjacency, **SPARSE)), sample.labels)


@pytest.mark.parametrize(("inside", "outside"), [(8, 4), (6, 6)])
def test_k_is_found_and_the_beliefs_are_calibrated(accuracy, inside, outside):
    sample = many(60, 40, inside, outside)
    fit = fit_of(sample.adjacency)
    right = accuracy(fit, sample.labels)
    assert (fit.k, fit.edge_model) == (60, "assortative")
    assert right > 0.85
    assert fit.belief_matrix.max(axis=1).mean() == pytest.approx(right, abs=0.02)


def attribute(kind, labels):
    rng, n = np.random.default_rng(1), len(labels)
    numbers = 1.5 * rng.normal(size=(30, 4))[labels] + rng.normal(size=(n, 4))
    if kind == "numbers":
        return numbers
    if kind == "numbers with holes":
        return np.where(rng.random(numbers.shape) < 0.25, np.nan, numbers)
    if kind == "embedding":
        return 0.5 * rng.normal(size=(30, 80))[labels] + rng.normal(size=(n, 80))
    if kind == "words":
        return sparse.csr_array(rng.poisson(0.02 + 0.4 * np.tile(np.eye(30), 8)[labels]))
    if kind == "count":
        return sparse.csr_array(rng.poisson(2 + 4 * labels)[:, None])
    level = pd.Categorical.from_codes(np.where(rng.random(n) < 0.2, -1, labels % 10), range(10))
    return pd.DataFrame({"level": level} | ({"x": numbers[:, 0]} if kind == "table" else {}))


@pytest.mark.parametrize(
    "kind", ["numbers", "numbers with holes", "embedding", "words", "count", "levels", "table"]
)
def test_every_kind_of_attribute_helps(faint, kind):
    sample, alone = faint
    fit = fit_of(sample.adjacency, attribute(kind, sample.labels))
    assert (fit.k, fit.edge_model) == (30, "assortative")
    assert agreement(labels_of(fit), sample.labels) > alone + 0.02
    assert min(fit.attribute_relevance.values()) > 0.1


def test_weights_help(faint):
    sample, alone = faint
    half = sparse.triu(sample.adjacency)
    inside = sample.labels[half.row] == sample.labels[half.col]
    half.data = np.random.default_rng(0).lognormal(1.5 * inside)
    fit = fit_of(half + half.T, weight="weight")
    assert fit.k == 30
    assert agreement(labels_of(fit), sample.labels) > alone + 0.02


def test_directed_edges():
    sample = many(inside=4, outside=2, directed=True)
    assert agreement(labels_of(fit_of(sample.to_networkx())), sample.labels) > 0.97


@pytest.mark.parametrize(
    "options",
    [{"degree_corrected": False}, {"inference": "mean_field"}, {"n_init": 1}, {"k": range(22, 50)}],
)
def test_options_find_the_same_communities(clear, options):
    fit = fit_of(clear.adjacency, clear.attributes, **options)
    assert (fit.k, fit.degree_corrected) == (30, options.get("degree_corrected", True))
    assert agreement(labels_of(fit), clear.labels) > 0.99


@pytest.mark.parametrize("k", [None, 25, 40])
def test_known_nodes_keep_their_labels(clear, k):
    known = {node: f"c{label}" for node, label in enumerate(clear.labels[:90]) if label < 22}
    known[next(iter(known))] = "alone"
    fit = fit_of(clear.adjacency, clear.attributes, k, known=known)
    assert all(fit.labels[node] == fit.known_labels[label] for node, label in known.items())
    assert len(set(fit.known_labels.values())) == len(set(known.values()))
    assert len(fit.communities) == (k or fit.k)
    assert agreement(labels_of(fit), clear.labels) > 0.9


def test_a_k_that_the_known_labels_rule_out_gives_a_warning():
    with pytest.warns(nac.CommunityCountWarning, match="only 7 of 8"):
        fit = fit_of(nx.barbell_graph(4, 0), None, 8, known={0: "a", 1: "a"}, **SPARSE)
    assert (fit.k, fit.labels[0]) == (8, fit.labels[1])


def test_a_rough_start_is_mended(clear):
    rng = np.random.default_rng(0)
    start = np.where(rng.random(1200) < 0.4, rng.integers(30, size=1200), clear.labels)
    fit = fit_of(clear.adjacency, init=dict(enumerate(start.tolist())))
    assert fit.k == 30
    assert agreement(labels_of(fit), clear.labels) > 0.97


@pytest.mark.parametrize("k", [1, 2, 7, 12, 13, 37, 59, 60])
def test_any_k_up_to_the_number_of_nodes_is_met_along_the_cliques(k):
    labels = labels_of(fit_of(nx.ring_of_cliques(12, 5), None, k, **SPARSE))
    assert len(set(labels)) == k
    assert len(set(zip(labels, np.arange(60) // 5, strict=True))) == max(k, 12)


def test_k_may_pass_the_general_models_limit():
    assert len(fit_of(nx.ring_of_cliques(150, 4), None, 600).communities) == 600


def test_a_range_that_misses_the_natural_k_gives_its_nearest_end(clear):
    with pytest.warns(nac.CommunityCountWarning, match="edge of the range"):
        assert fit_of(clear.adjacency, None, range(21, 26)).k == 25


def test_the_limits_on_sweeps_hold(clear, faint):
    with pytest.warns(nac.ConvergenceWarning):
        assert fit_of(faint[0].adjacency, max_iter=1, **SPARSE).n_iter == 1
    fit = fit_of(clear.adjacency, max_iter=15, tol=0)
    assert (fit.k, fit.n_iter, fit.converged) == (30, 15, False)


@pytest.mark.parametrize("options", [{}, SPARSE])
@pytest.mark.parametrize(
    "G",
    [
        nx.empty_graph(1),
        nx.path_graph(2),
        nx.complete_graph(40),
        nx.gnm_random_graph(500, 2500, seed=0),
    ],
    ids=["one node", "one edge", "complete", "random"],
)
def test_a_graph_without_structure_is_one_community(G, options):
    fit = fit_of(G, **options)
    assert (fit.k, fit.communities, fit.levels) == (1, [set(G)], [1])
    assert -np.inf < fit.log_likelihood < 1e-3
    assert fit.k_scores[1] < 1 + G.number_of_edges()


@pytest.mark.parametrize("options", [{}, SPARSE])
def test_without_k_every_component_is_apart_unless_attributes_join_them(options):
    sizes = [1] * 10 + [2] * 20 + [3, 4, 5, 6] * 5
    G = nx.disjoint_union_all(map(nx.complete_graph, sizes))
    assert sorted(map(len, fit_of(G, **options).communities)) == sorted(sizes)
    assert fit_of(nx.empty_graph(30), **options).k == 30
    sample = many(2, 100, 10, 1, means=[0, 6])
    values = np.append(sample.attributes, [0, 6, np.nan])
    fit = fit_of(sparse.block_diag([sample.adjacency, np.zeros((3, 3))], "csr"), values, **options)
    assert list(map(len, fit.communities)) == [101, 101, 1]
    assert fit.communities[2] == {202}


@pytest.mark.parametrize("G", [nx.empty_graph(30), nx.complete_graph(30)])
def test_a_given_k_is_met_without_structure(G):
    fit = fit_of(G, None, 25, **SPARSE)
    assert len(fit.communities) == 25
    np.testing.assert_allclose(fit.belief_matrix.sum(axis=1), 1, atol=1e-5)


def test_a_hub_of_a_hundred_thousand_neighbours():
    cliques = sparse.kron(sparse.eye_array(12_500), 1 - np.eye(8))
    spokes = sparse.coo_array(np.ones((1, 100_000)))
    fit = fit_of(sparse.block_array([[cliques, spokes.T], [spokes, None]], format="csr"))
    labels = labels_of(fit)[:-1].reshape(-1, 8)
    assert (labels == labels[:, :1]).all()
    assert len(set(labels[:, 0])) == 12_500


@pytest.mark.parametrize("kind", ["table", "words"])
def test_threads_give_the_serial_result(faint, kind, monkeypatch):
    monkeypatch.setattr(layout, "_MIN_COLOURED", 0)
    monkeypatch.setattr(layout, "_MIN_CHUNK", 256)
    monkeypatch.setattr(contraction, "_CHUNK", 4096)
    graph, attr = faint[0].adjacency, attribute(kind, faint[0].labels)
    one, three = (fit_of(graph, attr, n_jobs=count, n_init=1, **SPARSE) for count in (1, 3))
    assert one.k == 30
    assert (one.beliefs, one.log_likelihood) == (three.beliefs, three.log_likelihood)


def test_progress_names_the_stages_and_changes_nothing(clear, capsys):
    assert fit_of(clear.adjacency, progress=True).labels == fit_of(clear.adjacency).labels
    assert "merging communities" in capsys.readouterr().err


def test_a_pickled_fit_places_new_nodes_and_new_graphs(clear):
    old = slice(1000)
    first = fit_of(clear.adjacency[old, old], clear.attributes[old])
    fit = pickle.loads(pickle.dumps(first))
    assert (fit.beliefs, fit.cut(5)) == (first.beliefs, first.cut(5))
    planted = np.zeros(fit.k, int)
    planted[labels_of(fit)] = clear.labels[old]
    for order in np.arange(1200), np.random.default_rng(0).permutation(1200):
        beliefs = fit.predict(clear.adjacency[order][:, order], clear.attributes[order])
        found = planted[np.argmax(list(beliefs.values()), axis=1)]
        assert np.mean((found == clear.labels[order])[1000:]) > 0.96


@pytest.mark.parametrize(("count", "size"), [(3, 5), (4, 4), (9, 6), (70, 4)])
def test_a_ring_of_cliques_is_its_cliques(count, size):
    for seed in range(3):
        fit = fit_of(nx.ring_of_cliques(count, size), seed=seed)
        assert fit.k == count
        assert (np.ptp(labels_of(fit).reshape(count, size), axis=1) == 0).all()


@pytest.mark.parametrize(
    "G",
    [
        nx.barbell_graph(3, 0),
        nx.barbell_graph(4, 0),
        nx.disjoint_union(nx.path_graph(4), nx.path_graph(4)),
        nx.disjoint_union(nx.path_graph(3), nx.path_graph(3)),
        nx.disjoint_union(nx.cycle_graph(5), nx.cycle_graph(5)),
    ],
    ids=["triangles", "cliques", "paths", "short paths", "cycles"],
)
def test_a_tiny_graph_falls_into_its_halves(G):
    half = set(range(len(G) // 2))
    assert all(half in fit_of(G, None, 2, seed=seed).communities for seed in range(2))


def test_the_order_of_nodes_does_not_matter():
    edges, rng, answers = nx.karate_club_graph().edges, np.random.default_rng(5), set()
    for _ in range(6):
        G = nx.empty_graph(rng.permutation(34).tolist())
        G.add_edges_from(edges)
        answers.add(frozenset(map(frozenset, fit_of(G).communities)))
    assert len(answers) == 1


def test_minor_nodes_join_their_hubs_circle():
    G = nx.ring_of_cliques(5, 7)
    G.add_edges_from((7 * (leaf % 5) + 3, 35 + leaf) for leaf in range(40))
    labels = labels_of(fit_of(G))
    assert agreement(labels, np.append(np.arange(35) // 7, np.arange(40) % 5)) > 0.99


@pytest.mark.parametrize("weight", [1, 2, 3])
def test_a_heavier_attribute_adds_no_communities(weight):
    sample = many(4, 80, 8, 2, means=2 * np.arange(4))
    assert fit_of(sample.adjacency, sample.attributes, attr_weight=weight).k == 4


@pytest.mark.parametrize(("k", "piece"), [(4, 1), (4, 3), (24, 1), (24, 3)])
def test_small_components_use_up_no_given_k(k, piece):
    sample = many(k, 50, 9, 2)
    pieces = sparse.kron(sparse.eye_array(60), 1 - np.eye(piece))
    fit = fit_of(sparse.block_diag([sample.adjacency, pieces], "csr"), None, k)
    assert agreement(labels_of(fit)[: 50 * k], sample.labels) > 0.95


BRANCHES = np.repeat(np.arange(4), [2, 4, 7, 12])


@pytest.mark.parametrize("shown_by", ["edges", "attributes"])
def test_both_levels_of_a_planted_hierarchy(shown_by):
    rng, related = np.random.default_rng(0), BRANCHES[:, None] == BRANCHES
    sizes = rng.integers(30, 70, len(BRANCHES))
    p = np.where(related & (shown_by == "edges"), 0.012, 0.001) * (1 - np.eye(25))
    means = 3 * np.eye(4)[BRANCHES] if shown_by == "attributes" else None
    sample = nac.sample_attributed_sbm(sizes, p + np.diag(14 / sizes), means=means, seed=0)
    fit = fit_of(sample.adjacency, sample.attributes)
    assert fit.levels == [25, 4]
    assert agreement(labels_of(fit), sample.labels) > 0.98
    assert agreement(labels_in(fit.cut(4)), BRANCHES[sample.labels]) > 0.98
    for coarse, fine in pairwise(fit.cut(k) for k in range(1, 26)):
        assert len(fine) == len(coarse) + 1
        assert all(any(part <= whole for whole in coarse) for part in fine)


def test_small_components_are_merged_first(clear):
    pieces = sparse.kron(sparse.eye_array(10), 1 - np.eye(6))
    fit = fit_of(sparse.block_diag([clear.adjacency, pieces], "csr"))
    assert fit.k == 40
    assert agreement(labels_in(fit.cut(30))[:1200], clear.labels) > 0.97
