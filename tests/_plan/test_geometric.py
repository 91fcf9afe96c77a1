import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

import nx_attr_community as nac
from nx_attr_community._edges.geometric import Geometric
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.layout import lay_out
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._engine.sparse_sweeper import SparseGraph
from nx_attr_community._engine.threads import ONE_THREAD
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph

GRID = nx.grid_2d_graph(30, 30)
XY = np.array(GRID.nodes)
BANDS = np.digitize(XY[:, 0], [4, 20])


def fit_of(G, attr=None, k=None, **options):
    return nac.fit_attributed_sbm(G, attr, k, seed=0, **options)


def hits(truth, fit):
    found = fit.belief_matrix.argmax(axis=1)
    table = np.zeros((fit.k + truth.max() + 1, truth.max() + 1))
    np.add.at(table, (found, truth), 1)
    rows, classes = linear_sum_assignment(table, maximize=True)
    return found == rows[np.argsort(classes)][truth]


def noisy(truth, gap, d=4, seed=0):
    return np.random.default_rng(seed).normal(gap / 2**0.5 * np.eye(d)[truth])


def nearest(points, count, directed=False):
    heads = cKDTree(points).query(points, count + 1)[1][:, 1:].ravel()
    arcs = sparse.csr_array((np.ones(len(heads)), heads, np.arange(len(points) + 1) * count))
    arcs.resize((len(points),) * 2)
    return arcs if directed else (arcs + arcs.T).sign()


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 3), st.floats(0.1, 0.8))
def test_beliefs_and_score_on_a_tree_are_those_of_enumeration(seed, k, coupling):
    rng, n = np.random.default_rng(seed), 6
    tree = nx.empty_graph(n)
    tree.add_edges_from((node, int(rng.integers(node))) for node in range(1, n))
    network, table = build_network(as_graph(tree), None), rng.normal(0, 0.5, (n, k))
    graph = SparseGraph.of(network, lay_out(network), model_degrees(network, False), False)
    model, lists = Geometric(graph, np.array([coupling])), Shortlists.certain(np.zeros(n, int), k)
    lists.suggest(np.broadcast_to(np.arange(k), (n, k)))
    sweeper = model.sweeper(lists, ONE_THREAD, None, None)
    for _ in range(12):
        listed = np.take_along_axis(table, sweeper.beliefs.blocks, 1).astype(np.float32)
        sweep = model.sweep(sweeper, None, [listed], 0.0)

    labels, ends = np.array(list(itertools.product(range(k), repeat=n))), np.array(tree.edges).T
    prior = np.exp(coupling * (labels[:, ends[0]] == labels[:, ends[1]]).sum(axis=1))
    joint = prior / prior.sum() * np.exp(table[np.arange(n), labels].sum(axis=1))
    exact = np.einsum("s,snk->nk", joint / joint.sum(), np.eye(k)[labels])
    assert sweeper.beliefs.matrix().toarray() == pytest.approx(exact, abs=1e-3)
    assert sweep.score + np.vdot(exact, table) == pytest.approx(np.log(joint.sum()), abs=1e-2)


POINTS = np.random.default_rng(0).normal(size=(400, 8))


@pytest.mark.parametrize(
    "G",
    [
        nx.grid_2d_graph(6, 6),
        nx.hexagonal_lattice_graph(5, 5),
        nx.triangular_lattice_graph(8, 14),
        nx.disjoint_union_all([nx.grid_2d_graph(7, 7)] * 3),
        nx.to_scipy_sparse_array(nx.grid_2d_graph(90, 90)),
        nx.path_graph(30),
        nx.random_geometric_graph(400, 0.09, seed=0),
        nearest(POINTS[:, :2], 6, directed=True),
    ],
)
def test_spaces_are_recognised(G):
    fit = fit_of(G, k=1)
    assert fit.edge_model == "geometric"
    assert "Edge model: geometric, chosen" in str(fit.summary())


@pytest.mark.parametrize(
    "G",
    [
        nx.ring_of_cliques(30, 3),
        nx.connected_caveman_graph(12, 5),
        nx.planted_partition_graph(12, 10, 0.7, 0.03, seed=0),
        nx.bipartite.random_graph(60, 60, 0.2, seed=0),
        nx.complete_multipartite_graph(10, 12),
        nx.powerlaw_cluster_graph(300, 3, 0.8, seed=0),
        nx.les_miserables_graph(),
        nx.balanced_tree(2, 7),
        nx.Graph(nearest(POINTS, 10)),
    ],
)
def test_other_graphs_are_not(G):
    assert fit_of(nx.to_scipy_sparse_array(G, weight=None), k=1).edge_model != "geometric"


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("kind", ["numbers", "holes", "embedding", "category", "words"])
def test_every_kind_of_attribute_finds_uneven_bands(kind, k):
    rng = np.random.default_rng(1)
    attr = {
        "numbers": noisy(BANDS, 2.5),
        "holes": np.where(rng.random((900, 4)) < 0.2, np.nan, noisy(BANDS, 3)),
        "embedding": noisy(BANDS, 3, d=30),
        "category": np.array(list("abc"))[np.where(rng.random(900) < 0.1, BANDS - 1, BANDS)],
        "words": sparse.csr_array(rng.poisson(0.1 + 0.3 * (np.arange(60) % 3 == BANDS[:, None]))),
    }[kind]
    fit = fit_of(GRID, attr, k)
    assert (fit.k, fit.converged) == (3, True)
    assert hits(BANDS, fit).mean() > 0.97


@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("height", [5, 40])
def test_a_tiny_domain_is_neither_shrunk_away_nor_read_as_errors(height, k):
    truth = np.where(np.hypot(*(XY - 7).T) < 2, 2, XY[:, 0] > 15)
    values = np.random.default_rng(0).normal(np.array([0, -3, height])[truth])
    assert hits(truth, fit_of(GRID, values, k))[truth == 2].mean() > 0.8


def test_a_domain_is_the_same_in_every_sample():
    truth = np.tile(BANDS, 2)
    fit = fit_of(nx.disjoint_union(GRID, GRID), noisy(truth, 3))
    assert fit.k == 3
    assert hits(truth, fit).mean() > 0.98


def test_of_candidates_for_k_the_nearest_is_taken():
    assert fit_of(GRID, noisy(BANDS, 3), [1, 4, 20]).k == 4


def test_beliefs_are_calibrated():
    points = np.random.default_rng(0).random((3000, 2))
    truth = cKDTree(points[:4]).query(points)[1]
    fit = fit_of(nearest(points, 6), noisy(truth, 1.5), 4)
    assert hits(truth, fit).mean() == pytest.approx(fit.belief_matrix.max(1).mean(), abs=0.03)


def test_faint_domains_are_found_though_few_directions_pass_the_test():
    right = []
    for seed in range(6):
        points = np.random.default_rng(seed).random((5000, 2))
        truth = cKDTree(points[:6]).query(points)[1]
        right.append(hits(truth, fit_of(nearest(points, 6), noisy(truth, 1, 20, seed), 6)))
    assert np.mean(right) > 0.9


def test_neither_noise_nor_a_slope_is_cut_into_tiles():
    noise = np.random.default_rng(0).normal(size=900)
    assert fit_of(GRID, noise).k == fit_of(GRID).k == 1
    assert fit_of(GRID, noise + XY[:, 0] / 10).k <= 3  # bands a sigma apart hide the slope


@pytest.mark.parametrize("attributed", [True, False])
def test_blobs_are_counted_in_their_own_neighbour_graph(attributed):
    truth = np.repeat(range(3), [400, 200, 25])
    points = noisy(truth, 9, d=10)
    fit = fit_of(nearest(points, 10), points if attributed else None)
    assert fit.k == 3
    assert hits(truth, fit).all()


def test_rooms_are_divided_at_their_door():
    house = GRID.subgraph(node for node in GRID if node[0] != 15 or node[1] in (14, 15))
    fit = fit_of(house)
    assert fit.k == 2
    assert hits(np.array([x > 15 for x, _ in house], int), fit).mean() > 0.99
    with_crumbs = fit_of(nx.disjoint_union(house, nx.empty_graph(5)), k=2)
    assert min(map(len, with_crumbs.communities)) > 400


def test_correlations_are_told_from_independent_weights():
    rng, truth = np.random.default_rng(0), np.repeat(range(3), [50, 30, 20])
    series = 0.8 * rng.normal(size=(3, 60))[truth] + rng.normal(size=(100, 60))
    fit = fit_of(np.corrcoef(series), weight="weight")
    assert (fit.edge_model, fit.k) == ("geometric", 3)
    assert hits(truth, fit).all()
    weights = np.triu(rng.normal(truth[:, None] == truth), 1)
    assert fit_of(weights + weights.T, k=1, weight="weight").edge_model != "geometric"


def test_known_labels_and_a_start_are_followed():
    values, known = noisy(BANDS, 2.5), {(0, 0): "edge", (10, 10): "core", (29, 29): "core"}
    fit = fit_of(GRID, values, 3, known=known)
    assert fit.labels[0, 0] != fit.labels[10, 10] == fit.labels[29, 29]
    assert hits(BANDS, fit_of(GRID, values, init=BANDS.tolist())).mean() > 0.97


def test_a_fit_is_repeatable_and_predicts_another_section():
    fit = fit_of(GRID, noisy(BANDS, 2), 3)
    assert (fit_of(GRID, noisy(BANDS, 2), 3, n_jobs=2).belief_matrix == fit.belief_matrix).all()
    names = np.array([fit.labels[x, 5] for x in (1, 10, 25)])
    other, truth = nx.convert_node_labels_to_integers(GRID), np.digitize(XY[:, 1], [10, 20])
    beliefs = pickle.loads(pickle.dumps(fit)).predict(other, noisy(truth, 2, seed=1))
    assert np.mean(np.argmax(list(beliefs.values()), axis=1) == names[truth]) > 0.95


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.floats(0, 1), st.integers(0, 12), st.booleans(), st.integers(0, 99))
@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
def test_the_model_can_be_forced_on_any_graph(n, density, k, attributed, seed):
    G, k = nx.gnp_random_graph(n, density, seed=seed), min(k, n) or None
    values = np.random.default_rng(seed).normal(size=n) if attributed else None
    fit = fit_of(G, values, k, edge_model="geometric", attr_weight=1 if seed % 2 else "auto")
    assert nx.community.is_partition(G, fit.communities)
    assert fit.belief_matrix.sum(axis=1) == pytest.approx(1)
    assert k in (None, fit.k)


def test_a_faint_direction_of_an_embedding_keeps_its_small_domain():
    rng = np.random.default_rng(4)
    places = rng.random((5000, 2))
    truth = cKDTree(places[:6]).query(places)[1]
    means = np.linalg.qr(rng.normal(size=(20, 20)))[0][:6] * 1.5 / 2**0.5
    fit = nac.fit_attributed_sbm(nearest(places, 6), rng.normal(means[truth]), 6, seed=4)
    assert (np.bincount(truth, hits(truth, fit)) > 0.85 * np.bincount(truth)).all()
