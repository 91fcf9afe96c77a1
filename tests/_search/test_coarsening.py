"""Contraction against SciPy, and the moves that merge and divide blocks."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import nx_attr_community as nac
from nx_attr_community._engine import contraction
from nx_attr_community._engine.contraction import contract, matched
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._search.bisection import divided
from nx_attr_community._search.centroids import Centroids
from nx_attr_community._search.partitions import lists_of
from nx_attr_community._search.starts import fine_start

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds, counts = st.integers(0, 999), st.integers(1, 15)
N = 40


def network_of(G):
    return build_network(nac.CSRGraph(G), "weight" if sparse.issparse(G) else None)


def random_network(rng):
    half = np.triu(rng.integers(1, 4, (N, N)) * (rng.random((N, N)) < rng.uniform(0, 0.2)), 1)
    return network_of(sparse.csr_array(half + half.T))


def written_out(graph, column):
    entries = graph.links[:, column], graph.indices, graph.indptr
    return sparse.csr_array(entries, (graph.k, graph.k)).toarray()


@quick
@given(seeds, counts, st.sampled_from([5, 1 << 18]))
def test_contraction_is_a_product_of_matrices(seed, k, chunk):
    rng = np.random.default_rng(seed)
    network, labels, names = random_network(rng), rng.integers(-1, k, N), rng.integers(k, size=k)
    values, members = rng.normal(size=network.scheme.n_types), labels[:, None] == np.arange(k)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contraction, "_CHUNK", chunk)
        graph = contract(network, labels, k, values)
        joined = graph.joined(names)
    groups = names[:, None] == np.arange(joined.k)
    for column, data in enumerate([np.ones(len(network.types)), values[network.types]]):
        matrix = sparse.csr_array((data, network.indices, network.indptr), (N, N))
        expected = members.T @ matrix @ members
        assert_allclose(written_out(graph, column), expected, atol=1e-9)
        assert_allclose(written_out(joined, column), groups.T @ expected @ groups, atol=1e-9)
    assert_array_equal(graph.inside(), written_out(graph, 0).diagonal() / 2)
    assert_array_equal(graph.row_sums(), written_out(graph, 0).sum(axis=1))


@quick
@given(seeds, counts)
def test_best_pairs_are_each_groups_largest_keys_and_those_asked_for(seed, k):
    rng = np.random.default_rng(seed)
    graph = contract(network := random_network(rng), rng.integers(k, size=N), k, np.ones(3))
    keys, also = rng.random(len(graph.indices)), rng.integers(k, size=k)
    expected = {frozenset(pair) for pair in enumerate(also.tolist())}
    for group in range(k):
        own = np.flatnonzero((graph.rows == group) & (graph.indices != group))
        expected |= {
            frozenset((group, other)) for other in graph.indices[own[np.argsort(-keys[own])[:2]]]
        }
    pairs, links = graph.best_pairs(keys, 2, also, None)
    assert pairs.tolist() == sorted(sorted(pair) for pair in expected if len(pair) == 2)
    assert_array_equal(links[:, 0], written_out(graph, 0)[tuple(pairs.T)])
    assert links[:, 0].sum() <= network.n_pairs


@quick
@given(seeds, st.integers(2, 15), st.integers(0, 2), st.integers(1, 9))
def test_matching_takes_only_offered_merges_and_keeps_known_labels(seed, k, labelled, most):
    rng = np.random.default_rng(seed)
    pairs = np.array([rng.permutation(k)[:2] for _ in range(k)])
    names = matched(pairs, rng.uniform(1, 30, k), labelled, most)[0]
    assert_array_equal(names[:labelled], np.arange(labelled))
    assert k - most <= names.max() + 1 == len(set(names))
    taken = nx.empty_graph(k)
    taken.add_edges_from(pairs[names[pairs[:, 0]] == names[pairs[:, 1]]])
    assert nx.number_connected_components(taken) == names.max() + 1
    assert names[pairs[0, 0]] == names[pairs[0, 1]] or pairs[0].max() < labelled


@quick
@given(seeds, st.integers(3, N), st.booleans())
def test_dividing_reaches_any_k_within_the_old_blocks(seed, k, with_points):
    rng = np.random.default_rng(seed)
    labels = np.arange(N) % 3
    known = np.where(np.arange(N) < 3, labels, -1)
    points = rng.normal(size=(N, 2)).astype(np.float32) if with_points else None
    request = SimpleNamespace(resolution=1 + seed % 2)
    study = SimpleNamespace(network=random_network(rng), rng=rng, request=request)
    lists = divided(study, Shortlists.certain(labels, 3), k, points, known)
    assert (
        lists.k == len(set(lists.labels)) == len(set(zip(lists.labels, labels, strict=True))) == k
    )
    assert_array_equal(lists.labels[:3], known[:3])
    assert_allclose(lists.shares.sum(axis=1), 1, atol=2e-3)


def test_the_fine_start_keeps_within_cliques_and_leaves_out_isolated_nodes():
    G = nx.caveman_graph(10, 6)
    G.add_node(60)
    labels = fine_start(network_of(G), np.random.default_rng(0))
    assert labels[60] == -1
    assert_array_equal(labels[:60] // 6, np.arange(60) // 6)
    assert len(set(labels)) < 30


def test_a_cluster_takes_its_commonest_known_label():
    labels, known = np.array([5, 5, 5, 5, 2, 2, -1, -1]), np.array([1, 1, 0, -1, -1, -1, 0, -1])
    assert lists_of(labels, known).labels.tolist() == [1, 1, 0, 1, 2, 2, 0, -1]


def test_centroids_suggest_the_nearest_blocks():
    rng = np.random.default_rng(0)
    labels, means = np.arange(9000) % 9, rng.normal(size=(9, 3))
    points = means[labels].astype(np.float32)
    centroids, ranked = Centroids.of(labels, 9, points), cdist(means, means).argsort(axis=1)
    assert_allclose(centroids.means, means, atol=1e-6)
    assert_array_equal(centroids.nearest(points, 2), ranked[labels, :2])
    assert_array_equal(centroids.partners(), ranked[:, 1])
