import numpy as np
import pytest
from scipy import sparse

import nx_attr_community as nac
from nx_attr_community._plan.tempering import temperatures, worth_of


def witness(labels, rng):
    """True log-likelihoods of three unit Gaussians, each two sigmas along its own axis."""
    return 2 * rng.normal(2 * np.eye(3)[labels])


@pytest.mark.parametrize("factors", [(1, 1), (1, 5), (3, 10)])
def test_temperatures_undo_planted_overconfidence(factors):
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=5000)
    views = [factor * witness(labels, rng) for factor in factors]
    found = temperatures(np.log(np.full(3, 1 / 3)), *views)
    assert found * factors == pytest.approx([1, 1], abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_known_labels_find_the_classes_of_a_graph_with_no_communities(real_data, seed):
    file, rng = np.load(real_data / "texas.npz"), np.random.default_rng(seed)
    words = sparse.csr_array((file["x_data"], file["x_indices"], file["x_indptr"]))
    labels, ends = file["labels"], tuple(file["edges"].T)
    half = sparse.csr_array((np.ones(len(ends[0])), ends), (len(labels),) * 2)
    chosen = [rng.permutation(np.flatnonzero(labels == c))[:12] for c in set(labels.tolist())]
    known = {node: labels[node] for node in np.concatenate(chosen).tolist()}
    fit = nac.fit_attributed_sbm(half + half.T, words, 5, known=known, seed=seed)
    assert np.delete(right(fit, labels), list(known)).mean() > 0.7


def right(fit, labels):
    return fit.belief_matrix.argmax(axis=1) == [fit.known_labels[label] for label in labels]


def test_known_nodes_keep_their_labels_even_wrong_ones(groups):
    graph, values, labels = groups(600, 3, 10, 0.1)
    known = {node: "abc"[labels[node]] for node in range(30)}
    known[0] = "abc"[labels[0] - 1]
    fit = nac.fit_attributed_sbm(graph, values, known=known, seed=0)
    assert fit.k == 3
    for node, label in known.items():
        assert fit.beliefs[node][fit.known_labels[label]] == pytest.approx(1)
    assert right(fit, np.array(list("abc"))[labels])[30:].mean() > 0.97


def test_labels_choose_between_the_stories_of_edges_and_attributes(groups):
    graph = groups(600, 3, 6, 0.3)[0]
    rng = np.random.default_rng(1)
    labels = rng.integers(3, size=600)
    known = dict(enumerate(labels[:90]))
    fit = nac.fit_attributed_sbm(graph, rng.normal(6 * labels), 3, known=known, seed=0)
    assert right(fit, labels).mean() > 0.97


@pytest.mark.parametrize("labelled", [0, 150])
def test_repeated_words_do_not_make_beliefs_overconfident(groups, accuracy, labelled):
    graph, _, labels = groups(1500, 3, 4, 0.2)
    rng = np.random.default_rng(1)
    chances = 0.15 * rng.dirichlet([0.3] * 40, 3) + 0.85 / 40
    words = sparse.csr_array(np.tile(rng.multinomial(15, chances[labels]), 6))
    known = dict(enumerate(labels[:labelled]))
    fit = nac.fit_attributed_sbm(graph, words, 3, known=known, seed=0)
    plain = nac.fit_attributed_sbm(graph, words, 3, attr_weight=1, seed=0)
    excess, plain_excess = (
        one.belief_matrix.max(axis=1).mean() - accuracy(one, labels) for one in (fit, plain)
    )
    assert plain_excess > 0.25
    # The accuracy on 150 labels has a standard error of 0.04.
    assert abs(excess) < (0.1 if labelled else 0.85 * plain_excess)


@pytest.mark.parametrize(("factors", "worth"), [((1, 1), 1), ((1, 4), 0.25), ((8, 2), 4)])
def test_an_attribute_is_worth_the_ratio_of_the_two_overstatements(factors, worth):
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=3000)
    edges, table = (factor * witness(labels, rng) for factor in factors)
    found = worth_of(np.log(np.full(3, 1 / 3)), edges, table)
    assert found == pytest.approx(worth, rel=0 if worth == 1 else 0.3)
