import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import nx_attr_community as nac
from nx_attr_community._result.ordering import order_blocks

SIZES = [100, 300, 200]
P = np.array([[0.20, 0.01, 0.03], [0.002, 0.05, 0.01], [0.005, 0.02, 0.10]])
BY_SIZE = np.array([1, 2, 0])


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    arrays(np.float32, st.tuples(st.integers(1, 9), st.integers(1, 5)), elements=st.integers(0, 2))
)
def test_blocks_come_by_size_then_first_node_whatever_the_ties(beliefs):
    n, k = beliefs.shape
    order = order_blocks(beliefs)
    assert sorted(order) == list(range(k))
    labels = beliefs[:, order].argmax(axis=1).tolist()
    keys = [(-labels.count(b), labels.index(b) if b in labels else n) for b in range(k)]
    assert keys == sorted(keys)


@pytest.mark.parametrize("seed", range(3))
def test_every_parameter_follows_the_order_of_the_communities(seed):
    sample = nac.sample_attributed_sbm(SIZES, P, means=[0, 5, 10], directed=True, seed=seed)
    known = {int(np.argmax(sample.labels == block)): "abc"[block] for block in range(3)}
    fit = nac.fit_attributed_sbm(
        sample.adjacency, sample.attributes, 3, known=known, degree_corrected=False, seed=seed
    )
    assert (BY_SIZE[list(fit.labels.values())] == sample.labels).mean() > 0.99
    assert fit.known_labels == {"b": 0, "c": 1, "a": 2}
    assert not fit.degree_corrected
    np.testing.assert_allclose(fit.proportions, [1 / 2, 1 / 3, 1 / 6], atol=0.01)
    np.testing.assert_allclose(fit.affinity, P[np.ix_(BY_SIZE, BY_SIZE)], rtol=0.3)
    np.testing.assert_allclose(fit.attributes["attr"]["mean"], [5, 10, 0], atol=0.3)


def test_the_views_agree_and_are_plain_python():
    names = ["a", (1, 2), 3.5, frozenset([1]), *range(10, 40)]
    G = nx.relabel_nodes(nx.karate_club_graph(), dict(enumerate(names)))
    fit = nac.fit_attributed_sbm(G, "club", 2, seed=0)
    assert list(fit.nodes) == list(fit.labels) == list(fit.beliefs) == names
    assert nx.community.is_partition(G, fit.communities)
    for node, row in zip(names, fit.belief_matrix, strict=True):
        assert fit.beliefs[node] == tuple(row)
        assert {type(p) for p in fit.beliefs[node]} == {float}
        assert type(fit.labels[node]) is int
        assert fit.labels[node] == row.argmax()
        assert node in fit.communities[row.argmax()]
    assert fit.belief_matrix.dtype == np.float64
    np.testing.assert_allclose(fit.belief_matrix.sum(axis=1), 1, rtol=1e-14)


def test_the_state_cannot_be_edited_by_accident():
    fit = nac.fit_attributed_sbm(nx.karate_club_graph(), "club", 2, seed=0)
    before = pickle.dumps(fit)
    for array in (fit.belief_matrix, fit.proportions, fit.attributes["club"]["probabilities"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    fit.affinity[:] = 0
    for mapping in (fit.attributes["club"], fit.k_scores, fit.attribute_relevance, fit.labels):
        mapping.clear()
    assert pickle.dumps(fit) == before


def test_empty_blocks_come_last_and_are_no_communities():
    with pytest.warns(nac.CommunityCountWarning):
        fit = nac.fit_attributed_sbm(nx.empty_graph(8), [1.5] * 8, 3, seed=0)
    assert fit.k == len(fit.beliefs[0]) == 3
    assert fit.communities == [set(range(8))]
    assert "fill only 1" in fit.summary()


def test_the_null_graph_gives_a_working_fit():
    fit = pickle.loads(pickle.dumps(nac.fit_attributed_sbm(nx.Graph())))
    assert (fit.communities, fit.labels, fit.beliefs, fit.attributes) == ([], {}, {}, {})
    assert fit.belief_matrix.shape == fit.affinity.shape == (0, 0)
    assert (fit.k, fit.converged, fit.predict(nx.Graph())) == (0, True, {})
    assert fit.link_probability([]).shape == (0,)
    assert fit.annotate(nx.Graph()) is None
    assert "no nodes" in fit.summary()
    assert "0 nodes, 0 communities" in repr(fit)
    with pytest.raises(nac.InputError, match="no nodes"):
        fit.predict(nx.path_graph(2))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(
    ("G", "k"),
    [
        (nx.empty_graph(1), 1),
        (nx.empty_graph(4), 2),
        (nx.path_graph(3), 3),
        (nx.complete_graph(6), 2),
        (nx.star_graph(7), 2),
        (nx.path_graph(5, nx.DiGraph), 2),
        (nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 2)]), 1),
    ],
)
def test_every_method_works_on_degenerate_graphs(G, k, corrected):
    values = [float(node**2) + 0.5 for node in G]
    fit = nac.fit_attributed_sbm(G, values, k, degree_corrected=corrected, seed=0)
    for other in (G, nx.path_graph(len(G), type(G)), nx.empty_graph(len(G))):
        np.testing.assert_allclose(np.sum(list(fit.predict(other, values).values()), axis=1), 1)
    chances = fit.link_probability([(u, v) for u in G for v in G])
    assert ((chances >= 0) & (chances <= 1)).all()
    assert fit.impute() == {}
    assert "nan" not in fit.summary()
