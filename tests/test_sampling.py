import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nx_attr_community import InputError, sample_attributed_sbm

P = [[0.3, 0.05], [0.05, 0.2]]


def pair_probabilities(sample, p, propensities=None):
    chance = np.asarray(p, float)[sample.labels][:, sample.labels]
    if propensities is not None:
        chance = np.minimum(chance * np.outer(propensities, propensities), 1)
    np.fill_diagonal(chance, 0)
    return chance


def z_score(linked, chance):
    return (linked.sum() - chance.sum()) / np.sqrt((chance * (1 - chance)).sum())


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data(), st.lists(st.integers(0, 6), min_size=1, max_size=4), st.booleans(), st.booleans())
def test_the_graph_is_simple_and_obeys_certain_probabilities(data, sizes, directed, uneven):
    k, n = len(sizes), sum(sizes)
    entries = st.lists(st.sampled_from([0, 0.1, 0.5, 0.9, 1]), min_size=k * k, max_size=k * k)
    p = np.reshape(data.draw(entries), (k, k))
    p = p if directed else np.maximum(p, p.T)
    weights = st.lists(st.sampled_from([0, 1e-200, 0.7, 1, 1.5, 40]), min_size=n, max_size=n)
    propensities = data.draw(weights) if uneven else None
    sample = sample_attributed_sbm(sizes, p, propensities=propensities, directed=directed, seed=n)
    A, chance = sample.adjacency.toarray(), pair_probabilities(sample, p, propensities)
    assert np.bincount(sample.labels, minlength=k).tolist() == sizes
    assert sample.adjacency.has_canonical_format
    assert (sample.adjacency.data == 1).all()
    assert (A[chance == 1] == 1).all()
    assert (A[chance == 0] == 0).all()
    assert directed or (A == A.T).all()


@pytest.mark.parametrize("directed", [False, True])
def test_each_pair_of_blocks_has_its_density_from_sparse_to_dense(directed):
    p = np.array([[0.5, 0.01, 0.51], [0.2, 0.99, 0.4], [0.03, 0.8, 0.1]])
    p = p if directed else np.triu(p) + np.triu(p, 1).T
    sample = sample_attributed_sbm([300, 200, 400], p, directed=directed, seed=0)
    A, chance = sample.adjacency.toarray(), pair_probabilities(sample, p)
    chance = chance if directed else np.triu(chance)
    for value in np.unique(p):
        assert abs(z_score(A[chance == value], chance[chance == value])) < 4


@pytest.mark.parametrize("directed", [False, True])
def test_propensities_scale_the_probability_of_each_pair(directed):
    propensities = np.random.default_rng(0).lognormal(0, 0.8, 1000)
    sample = sample_attributed_sbm(
        [600, 400], P, propensities=propensities, directed=directed, seed=1
    )
    A, chance = sample.adjacency.toarray(), pair_probabilities(sample, P, propensities)
    by_node = np.array([z_score(*row) for row in zip(A, chance, strict=True)])
    assert by_node.std() == pytest.approx(1, abs=0.1)
    chance = chance if directed else np.triu(chance)
    for low in np.arange(10) / 10:
        band = (chance > low) & (chance < low + 0.1)
        assert abs(z_score(A[band], chance[band])) < 4


@pytest.mark.parametrize(("n", "directed"), [(3, False), (2, True)])
@pytest.mark.parametrize("p", [0.4, 0.7])
@pytest.mark.slow
def test_edges_are_independent(n, directed, p):
    rng = np.random.default_rng(0)
    pairs = np.nonzero(1 - np.eye(n)) if directed else np.triu_indices(n, 1)
    bits = 1 << np.arange(len(pairs[0]))
    draws = [sample_attributed_sbm([n], [[p]], directed=directed, seed=rng) for _ in range(2000)]
    graphs = [int(draw.adjacency.toarray()[pairs] @ bits) for draw in draws]
    expected = [np.where(graph & bits, p, 1 - p).prod() * 2000 for graph in range(2 ** len(bits))]
    assert stats.chisquare(np.bincount(graphs), expected).pvalue > 1e-3


def test_a_graph_with_more_pairs_than_int32_holds_is_compact_and_has_poisson_degrees():
    A = sample_attributed_sbm([200_000], [[2e-5]], seed=0).adjacency
    assert (A.dtype, A.indices.dtype, A.indptr.dtype) == (np.float32, np.int32, np.int32)
    degrees = np.diff(A.indptr)
    assert [degrees.mean(), degrees.var()] == pytest.approx([4, 4], rel=0.02)


def test_position_says_nothing_about_the_block():
    labels = sample_attributed_sbm([2000, 2000], np.zeros((2, 2)), seed=0).labels
    assert abs(np.corrcoef(labels, np.arange(4000))[0, 1]) < 0.06
    assert (labels[1:] == labels[:-1]).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("means", [[-3, 8], [[0, 1, 2], [5, -5, 0]], [[1], [2]]])
def test_attributes_are_independent_gaussians_about_their_block_means(means):
    sample = sample_attributed_sbm([1500, 500], np.zeros((2, 2)), means=means, sigma=3, seed=0)
    assert sample.attributes.shape == (2000, *np.shape(means)[1:])
    noise = (sample.attributes - np.array(means)[sample.labels]).reshape(2000, -1) / 3
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    assert noise.T @ noise / 2000 == pytest.approx(np.eye(noise.shape[1]), abs=0.12)


def test_the_seed_fixes_the_graph_whatever_the_attributes():
    bare = sample_attributed_sbm([30, 20], P, seed=5)
    exact = sample_attributed_sbm([30, 20], P, means=[0, 7], sigma=0, seed=5)
    assert bare.attributes is None
    assert (exact.attributes == 7 * bare.labels).all()
    assert (bare.adjacency != exact.adjacency).nnz == 0
    assert (bare.adjacency != sample_attributed_sbm([30, 20], P, seed=6).adjacency).nnz > 0


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("means", [None, [0, 1], [[0, 1], [2, 3]]])
def test_to_networkx_holds_the_sample_in_plain_python_values(directed, means):
    sample = sample_attributed_sbm([9, 6], P, means=means, directed=directed, seed=0)
    G = pickle.loads(pickle.dumps(sample)).to_networkx()
    assert G.is_directed() == directed
    assert list(G) == list(range(15))
    assert (nx.to_numpy_array(G) == sample.adjacency.toarray()).all()
    assert [block for _, block in G.nodes(data="block")] == sample.labels.tolist()
    stored = list(nx.get_node_attributes(G, "d").values())
    assert stored == ([] if means is None else sample.attributes.tolist())
    assert b"numpy" not in pickle.dumps(G)
    assert f"15 nodes, {G.number_of_edges()} " in repr(sample)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": 5}, r"sizes has shape \(\)"),
        ({"sizes": []}, "a size for each block"),
        ({"sizes": [3, -1]}, r"sizes\[1\] is -1.*at least 0"),
        ({"sizes": [3, 2.5]}, r"sizes\[1\] is 2.5.*whole number"),
        ({"sizes": [2**31, 1]}, "at most 2147483647 nodes"),
        ({"sizes": ["3", "2"]}, "sizes cannot be read"),
        ({"sizes": {3, 2}}, "sizes cannot be read"),
        ({"p": 0.1}, "2-by-2 matrix"),
        ({"p": [[0.1, 0.2], [0.2]]}, "rows of equal length"),
        ({"p": [[0.1, 0], [0, 5]]}, r"p\[1\]\[1\] is 5.*at most 1"),
        ({"p": [[0.1, None], [0, 0]]}, r"p\[0\]\[1\] is nan"),
        ({"p": [[0, 1e-12], [2e-12, 0]]}, r"p\[0\]\[1\] is 1e-12.*directed=True"),
        ({"means": [0, 1, 2]}, "each of the 2 blocks"),
        ({"means": 1}, "each of the 2 blocks"),
        ({"means": [[], []]}, "each of the 2 blocks"),
        ({"means": [0, np.inf]}, r"means\[1\] is inf"),
        ({"means": [0, 1j]}, "real numbers"),
        ({"sigma": -1}, "sigma is -1"),
        ({"sigma": [1, 2]}, "one number"),
        ({"propensities": [1, 1]}, "5 numbers"),
        ({"propensities": [1, 1, -2, 1, 1]}, r"propensities\[2\] is -2"),
        ({"directed": "no"}, "True or False"),
        ({"seed": "x"}, "seed"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        sample_attributed_sbm(**{"sizes": [3, 2], "p": P, **change})
