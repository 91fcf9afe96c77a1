import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import nx_attr_community as nac

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MODELS = [
    {"degree_corrected": False},
    {"degree_corrected": True},
    {"degree_corrected": False, "inference": "mean_field"},
]


def draw(n, seed, *, degree=12, shares=(0.5, 0.3, 0.2), gap=1.0, uneven=False, pattern=None):
    shares = np.array(shares)
    pattern = np.eye(len(shares)) + 0.08 if pattern is None else pattern
    sizes = (n * shares).round().astype(int)
    tail = np.random.default_rng(seed).pareto(2.5, sizes.sum()) + 1
    return nac.sample_attributed_sbm(
        sizes,
        pattern * degree / n / (shares @ pattern @ shares),
        means=gap * np.arange(len(shares)) if gap else None,
        propensities=tail / tail.mean() if uneven else None,
        directed=bool((pattern != pattern.T).any()),
        seed=seed,
    )


def fit_of(sample, **options):
    k = sample.labels.max() + 1
    return nac.fit_attributed_sbm(sample.adjacency, sample.attributes, k, seed=0, **options)


def labels_of(beliefs):
    return np.argmax(list(beliefs.values()), axis=1)


def matched_accuracy(labels, truth):
    overlap = np.zeros((truth.max() + 1,) * 2)
    np.add.at(overlap, (labels, truth), 1)
    return overlap[linear_sum_assignment(-overlap)].sum() / len(truth)


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("gap", [0, 1])
def test_the_fitted_graph_gets_its_beliefs_back(options, gap):
    sample = draw(600, 0, degree=7, gap=gap, uneven=options["degree_corrected"])
    fit = fit_of(sample, **options)
    again = list(fit.predict(sample.adjacency, sample.attributes).values())
    assert np.abs(again - fit.belief_matrix).mean() < 0.005


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("attr", [None, "d"])
def test_a_grown_graph_keeps_the_numbering(options, attr):
    sample = draw(1200, 0, degree=20, shares=[1 / 3] * 3, uneven=options["degree_corrected"])
    G = nx.relabel_nodes(sample.to_networkx(), str)
    old = nx.Graph(G)
    old.remove_nodes_from(list(G)[:600])
    fit = nac.fit_attributed_sbm(old, attr, 3, seed=0, **options)
    planted = [np.bincount(sample.labels[list(map(int, c))]).argmax() for c in fit.communities]
    beliefs = fit.predict(G)
    assert list(beliefs) == list(G)
    assert (np.take(planted, labels_of(beliefs)) == sample.labels).mean() > 0.98


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize(("n", "degree"), [(800, 12), (200, 12), (4000, 12), (800, 50)])
@pytest.mark.slow
def test_a_fresh_graph_of_any_size_and_density(options, gap, n, degree):
    kind = {"gap": gap, "uneven": options["degree_corrected"]}
    fit, fresh = fit_of(draw(800, 0, **kind), **options), draw(n, 1, degree=degree, **kind)
    assert (labels_of(fit.predict(fresh.adjacency, fresh.attributes)) == fresh.labels).mean() > 0.95


@pytest.mark.parametrize(
    "pattern",
    [np.eye(10) + 0.02, 1.05 - np.eye(3), np.roll(np.eye(4), 1, axis=1) + 0.1],
    ids=["many", "disassortative", "directed"],
)
@pytest.mark.parametrize("corrected", [False, True])
def test_edges_alone_divide_a_new_graph_the_same_way_each_time(pattern, corrected):
    kind = {"gap": 0, "shares": [1 / len(pattern)] * len(pattern), "pattern": pattern, "degree": 14}
    sample, fresh = draw(900, 0, **kind), draw(600, 1, **kind)
    fit = fit_of(sample, degree_corrected=corrected, init=sample.labels)
    G = nx.relabel_nodes(fresh.to_networkx(), str)
    assert matched_accuracy(labels_of(fit.predict(G)), fresh.labels) > 0.95
    assert fit.predict(G) == fit.predict(G)


def test_known_nodes_are_held_in_the_fitted_graph_only():
    sample, fresh = draw(600, 0), draw(600, 1)
    known = dict(enumerate(sample.labels[:60].tolist()))
    known[0] = (known[0] + 1) % 3  # against all the evidence
    fit = fit_of(sample, known=known)
    G = sample.to_networkx()
    G.remove_edges_from(list(G.edges)[::4])
    G.add_edges_from([("new", 1), ("new", 2)])
    assert fit.predict(G, dict(G.nodes(data="d")))[0][fit.known_labels[known[0]]] == 1
    labels = labels_of(fit.predict(fresh.adjacency, fresh.attributes))
    assert (labels[:60] == fresh.labels[:60]).mean() > 0.95


@pytest.mark.parametrize("corrected", [False, True])
def test_a_lone_node_gets_bayes_rule_even_under_a_known_name(corrected):
    sample = draw(3000, 0)
    fit = fit_of(sample, degree_corrected=corrected, known={0: "x"}, attr_weight=1)
    for value in (-1.0, 1.2, 3.0):
        posterior = np.array([0.5, 0.3, 0.2]) * np.exp(-((value - np.arange(3)) ** 2) / 2)
        beliefs = fit.predict(nx.empty_graph(1), [value])[0]
        np.testing.assert_allclose(beliefs, posterior / posterior.sum(), atol=0.08)
    np.testing.assert_allclose(
        fit.predict(nx.empty_graph(1), [None])[0], fit.proportions, atol=0.02
    )


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("G", [nx.path_graph(2), nx.star_graph(5), nx.complete_graph(12)])
def test_a_tiny_graph_is_not_forced_into_balance(options, G):
    fit = fit_of(draw(800, 0), **options)
    beliefs = fit.predict(G, [None] + [2.5] * (len(G) - 1))
    assert labels_of(beliefs).tolist() == [2] * len(G)


def test_a_large_graph_without_edges_goes_by_its_attributes():
    fit = fit_of(draw(800, 0, gap=4), degree_corrected=False)
    assert set(labels_of(fit.predict(nx.empty_graph(5000), np.full(5000, 7.5)))) == {2}


def test_weights_alone_place_the_nodes_of_a_new_complete_graph():
    def complete(seed):
        rng = np.random.default_rng(seed)
        blocks = rng.permutation(np.arange(60) < 20).astype(int)
        weights = np.triu(rng.normal(size=(60, 60)) + 2 * (blocks[:, None] == blocks), 1)
        return weights + weights.T, blocks

    (first, blocks), (second, truth) = complete(0), complete(1)
    fit = nac.fit_attributed_sbm(first, None, 2, weight="weight", known=dict(enumerate(blocks)))
    assert matched_accuracy(labels_of(fit.predict(second)), truth) == 1
    renamed = nx.from_numpy_array(second, edge_attr="w")
    assert fit.predict(renamed, weight="w") == fit.predict(second)
    with pytest.raises(nac.InputError, match="fitted with weights"):
        fit.predict(second, weight=None)


def test_softened_beliefs_stay_softened():
    sample = draw(600, 0, degree=8)
    known = dict(enumerate(sample.labels[:150].tolist()))
    known |= {node: (known[node] + 1) % 3 for node in range(0, 150, 4)}
    fit = fit_of(sample, known=known)
    assert "softened" in fit.summary()
    again = list(fit.predict(sample.adjacency, sample.attributes).values())
    assert np.abs(again - fit.belief_matrix).mean() < 0.01


def test_the_columns_must_be_the_fitted_ones():
    G = nx.karate_club_graph()
    fit = nac.fit_attributed_sbm(G, "club", 2, seed=0)
    nx.set_node_attributes(G, 1.5, "age")
    assert fit.predict(G) == fit.predict(G, "club")
    for attr in ("age", ["club", "age"], None):
        with pytest.raises(nac.InputError, match="columns that were fitted"):
            fit.predict(G, attr)
    with pytest.raises(nac.InputError, match=r"fitted with 'club'.*Pass the values as attr"):
        fit.predict(nx.path_graph(3))
    with pytest.raises(nac.InputError, match="fitted without weights"):
        fit.predict(G, weight="weight")
    assert fit.predict(nx.Graph()) == {}


def test_names_that_were_joined_into_words_are_found_again():
    sample = draw(200, 0, shares=[0.6, 0.4])
    G, names = sample.to_networkx(), [f"w{j}" for j in range(40)]
    chance = np.where(np.arange(40) % 2 == sample.labels[:, None], 0.3, 0.05)
    for node, row in enumerate(np.random.default_rng(0).binomial(1, chance).tolist()):
        G.nodes[node].update(zip(names, row, strict=True))
    fit = nac.fit_attributed_sbm(G, names, 2, likelihood="counts", seed=0)
    assert fit.predict(G) == fit.predict(G, names)
