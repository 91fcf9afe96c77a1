import numpy as np
import pytest
from scipy import sparse

from nx_attr_community._attributes.kinds import features_of
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._plan.screening import BlockTest, EdgeTest
from nx_attr_community._search.spectral import Spectrum


@pytest.fixture(scope="module")
def case(groups):
    graph, values, labels = groups(900, 3, 10, 0.1)
    graph = as_graph(graph)
    network = build_network(graph, None)

    def features(attr):
        columns = read_attributes(graph, attr)
        return features_of(columns, [None] * len(columns))

    return EdgeTest(network, Spectrum(network, lambda: None).contrasts), features, values, labels


@pytest.mark.parametrize("levels", [0, 3, 100])
def test_p_values_hold_their_level_on_noise_and_vanish_on_signal(case, levels):
    by_edges, features, values, labels = case
    rng = np.random.default_rng(0)
    if levels:
        values = np.array([f"v{a}" for a in labels + 3 * rng.integers(levels // 3, size=900)])
    for test in (by_edges, BlockTest(labels)):
        shuffled = [test.of_feature(features(rng.permutation(values))[0]) for _ in range(200)]
        assert 0.02 < np.mean(np.array(shuffled) < 0.1) < 0.16
        assert test.of_feature(features(values)[0]) < 1e-6


def test_words_that_follow_the_edges_are_emphasised(case):
    by_edges, _, _, labels = case
    rng = np.random.default_rng(0)
    topic, style = np.eye(3)[labels], np.eye(3)[rng.integers(3, size=900)]
    words = rng.random((900, 60)) < 0.05 + 0.6 * np.repeat(np.c_[topic, style], 10, axis=1)
    emphasis = by_edges.emphasis(sparse.csr_array(words * 1.0))
    assert emphasis[:30].min() > 3 * emphasis[30:].max()
    assert by_edges.emphasis(sparse.csr_array(words[:, 30:] * 1.0)) == pytest.approx(1)
