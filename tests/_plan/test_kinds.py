"""Kinds of problem that one rule of the plan is there for."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import Delaunay, cKDTree
from sklearn.metrics import adjusted_rand_score

import nx_attr_community as nac


def agreement(G, attr, truth, k=None):
    fit = nac.fit_attributed_sbm(G, attr, k, seed=0)
    return adjusted_rand_score(truth, [fit.labels[node] for node in range(len(truth))])


def mesh(points):
    G, corners = nx.empty_graph(len(points)), Delaunay(points).simplices
    for u, v in np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]).tolist():
        G.add_edge(u, v, length=np.linalg.norm(points[u] - points[v]))
    return G


def roads(points):
    G, rng = mesh(points), np.random.default_rng(0)
    tree, usual = nx.minimum_spanning_tree(G, "length"), 1.3 / len(points) ** 0.5
    short = [(u, v) for u, v, length in G.edges(data="length") if length < usual]
    tree.add_edges_from(edge for edge in short if rng.random() < 0.35)
    return tree


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("graph", "n"), [(roads, 1200), (mesh, 130), (mesh, 300)])
def test_roads_and_small_maps_fall_into_their_regions(graph, n, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    truth = (3 * points[:, 0]).astype(int)
    assert agreement(graph(points), rng.normal(2.5 * np.eye(3)[truth]), truth) > 0.85


def test_a_tree_of_topics_is_no_map():
    G = nx.barabasi_albert_graph(1500, 1, seed=0)
    depth = np.array([nx.shortest_path_length(G, 0)[node] for node in G])
    values = np.random.default_rng(0).normal(depth)
    assert nac.fit_attributed_sbm(G, values, 4, seed=0).edge_model != "geometric"


def test_layers_one_or_two_nodes_thick_are_found():
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20))
    truth = np.array([0, 0, 1, 2, 2] * 4).repeat(20)
    assert agreement(G, np.random.default_rng(0).normal(2 * np.eye(3)[truth]), truth, 3) > 0.75


@pytest.mark.parametrize("k", [4, None])
@pytest.mark.parametrize("seed", range(4))
def test_words_that_repeat_do_not_overrule_clear_edges(seed, k):
    rng, truth = np.random.default_rng(seed), np.arange(64) // 16
    topics = rng.dirichlet(np.full(400, 0.1), 5)
    words = sparse.csr_array(rng.poisson(20 * (0.2 * topics[truth] + 0.8 * topics[4])))
    words.data *= rng.geometric(0.4, words.nnz)
    G = nx.planted_partition_graph(4, 16, 0.55, 0.025, seed=seed)
    assert agreement(G, words, truth, k) > 0.9


def test_words_that_follow_small_groups_do_not_merge_them():
    rng, truth = np.random.default_rng(0), np.arange(160) // 16
    topics = rng.dirichlet(np.full(400, 0.1), 11)
    words = sparse.csr_array(rng.poisson(20 * (0.2 * topics[truth] + 0.8 * topics[10])))
    assert agreement(nx.planted_partition_graph(10, 16, 0.4, 0.004, seed=0), words, truth) > 0.95


def identities(seed):
    rng = np.random.default_rng(seed)
    truth = np.arange(60).repeat(np.minimum(1 + rng.zipf(1.7, 60), 50))
    points = rng.normal(rng.normal(size=(60, 96))[truth], 0.7)
    nearest = cKDTree(points).query(points, 11)[1][:, 1:]
    G = nx.empty_graph(len(truth))
    G.add_edges_from((node, other) for node, row in enumerate(nearest.tolist()) for other in row)
    return G, points, truth


def test_identities_with_fewer_items_than_neighbours_mostly_stay_apart():
    assert sum(agreement(*identities(seed)) > 0.93 for seed in range(8)) > 4


def test_isolated_nodes_that_share_a_level_are_one_community():
    G, truth = nx.planted_partition_graph(3, 80, 0.15, 0.004, seed=0), np.arange(270) // 80
    G.add_nodes_from(range(240, 270))
    assert agreement(G, [f"level {label}" for label in truth], truth) > 0.99


def test_faint_groups_are_not_sliced_along_an_attribute_with_many_zeros(groups):
    graph, _, labels = groups(6000, 2, 6, 0.3)
    rng = np.random.default_rng(0)
    values = (rng.normal(labels) + 3) * rng.integers(2, size=6000)
    assert nac.fit_attributed_sbm(graph, values, seed=0).k == 2
