import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac

PAIRS = np.argwhere(~np.eye(300, dtype=bool))


def chances_of(fit):
    chances = np.zeros((300, 300))
    chances[tuple(PAIRS.T)] = fit.link_probability(PAIRS)
    return chances


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("p", [[[0.1, 0.01], [0.01, 0.2]], [[0.1, 0.06], [0.005, 0.2]]])
def test_probabilities_are_the_planted_ones_in_each_direction(p, corrected):
    p, directed = np.array(p), p[0][1] != p[1][0]
    sample = nac.sample_attributed_sbm([200, 100], p, means=[0, 4], directed=directed, seed=0)
    G, rng = sample.to_networkx(), np.random.default_rng(0)
    nx.set_edge_attributes(G, {edge: rng.integers(1, 4) for edge in G.edges}, "w")
    fit = nac.fit_attributed_sbm(G, "d", 2, weight="w", degree_corrected=corrected, seed=0)
    members = np.eye(2)[sample.labels] / [200, 100]
    np.testing.assert_allclose(members.T @ chances_of(fit) @ members, p, rtol=0.2)


def test_corrected_probabilities_follow_out_and_in_degrees():
    rng = np.random.default_rng(0)
    sends, receives = rng.lognormal(0, 0.7, (2, 300))
    sends[0] = receives[0] = 0
    arcs = rng.random((300, 300)) < 0.02 * np.outer(sends, receives)
    chances = chances_of(nac.fit_attributed_sbm(arcs, None, 1, degree_corrected=True, seed=0))
    assert np.corrcoef(chances.sum(axis=1), sends)[0, 1] > 0.85
    assert np.corrcoef(chances.sum(axis=0), receives)[0, 1] > 0.85
    assert chances.sum() == pytest.approx(arcs.sum(), rel=0.05)
    assert 0 < chances[0, 1:].min() < chances[0, 1:].mean() < chances.mean() / 2


def test_hubs_keep_their_ranking_below_one():
    G = nx.Graph((hub, leaf) for hub in range(3) for leaf in range(10, 200 - 50 * hub))
    fit = nac.fit_attributed_sbm(G, None, 1, degree_corrected=True, seed=0)
    first, second, third, loop = fit.link_probability([(0, 1), (0, 2), (1, 2), (0, 0)])
    assert 1 > first > second > third > 0.9
    assert loop == 0


@pytest.fixture(scope="module")
def fit():
    G = nx.relabel_nodes(nx.barbell_graph(5, 0), {0: "a", 1: "b", 2: (3, 4)})
    return nac.fit_attributed_sbm(G, None, 2, seed=0)


def test_any_iterable_of_pairs_keeps_its_order(fit):
    pairs = [("a", 9), ("a", (3, 4)), (9, "a")]
    between, within, back = expected = fit.link_probability(pairs).tolist()
    assert within > between == pytest.approx(back)
    assert fit.link_probability(map(list, pairs)).tolist() == expected
    frame = pytest.importorskip("pandas").DataFrame(pairs)
    assert fit.link_probability(frame).tolist() == expected


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("a", "z")], "holds 'z', which is not a node"),
        ([("a", [3, 4])], "not a node"),
        ((3, 4), "holds 3, which is not a pair"),
        (["ab"], "not a pair"),
        ([{"a", "b"}], "not a pair"),
        ([("a", "b", {})], "not a pair"),
        (None, "pairs cannot be None"),
    ],
)
def test_bad_pairs_are_named(fit, pairs, message):
    with pytest.raises(nac.InputError, match=message):
        fit.link_probability(pairs)
