"""What the whole search finds on planted graphs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

import nx_attr_community as nac

N = 600


def fit(graph, attr, k=3, **options):
    return nac.fit_attributed_sbm(graph, attr, k, seed=0, **options)


def words(topics, rng):
    chances = 0.4 * rng.dirichlet([0.1] * 300, 3) + 0.6 / 300
    return sparse.csr_array(rng.multinomial(30, chances[topics]))


def blurred(labels, kept, rng):
    return np.where(rng.random(len(labels)) < kept, labels, rng.integers(3, size=len(labels)))


@pytest.fixture(scope="module")
def case(groups):
    return groups(N, 3, 8, 0.2)


@pytest.fixture(scope="module")
def edges_alone(case, accuracy):
    return accuracy(fit(case[0], None), case[2])


UNRELATED = {
    "gaussian": lambda rng: rng.normal(size=N),
    "skewed": lambda rng: rng.lognormal(size=N),
    "bimodal": lambda rng: rng.normal(10 * rng.integers(2, size=N)),
    "binary": lambda rng: rng.integers(2, size=N),
    "zero-inflated": lambda rng: rng.lognormal(size=N) * (rng.random(N) < 0.3),
    "correlated": lambda rng: list(rng.normal(8 * rng.integers(2, size=(N, 1)), size=(N, 4))),
    "embedding": lambda rng: list(rng.normal(rng.normal(size=(3, 40))[rng.integers(3, size=N)])),
}


@pytest.mark.parametrize("kind", UNRELATED)
def test_an_unrelated_column_costs_nothing(case, accuracy, edges_alone, kind):
    graph, useful, labels = case
    table = pd.DataFrame({"useful": useful, "noise": UNRELATED[kind](np.random.default_rng(1))})
    assert accuracy(fit(graph, table[["noise"]]), labels) > edges_alone - 0.02
    both = fit(graph, table)
    assert accuracy(both, labels) > accuracy(fit(graph, useful), labels) - 0.02
    assert both.attribute_relevance["noise"] < 0.02 < 0.15 < both.attribute_relevance["useful"]


MISLEADING = {
    "bimodal": lambda x, y, rng: rng.normal(8 * blurred(y, 0.4, rng)),
    "two modes a block": lambda x, y, rng: x + 8 * rng.integers(2, size=N),
    "zero-inflated": lambda x, y, rng: (x + 3) * rng.integers(2, size=N),
    "words": lambda x, y, rng: words(blurred(y, 0.3, rng), rng),
    "copies of a category": lambda x, y, rng: np.tile(blurred(y, 0.4, rng).astype(str), (6, 1)).T,
}


@pytest.mark.parametrize("kind", MISLEADING)
def test_a_related_column_with_clusters_of_its_own_does_no_harm(case, accuracy, edges_alone, kind):
    graph, values, labels = case
    attr = MISLEADING[kind](values, labels, np.random.default_rng(1))
    assert accuracy(fit(graph, attr), labels) > edges_alone - 0.02


USEFUL = {
    "skewed": lambda x, y, rng: np.exp(2 * x),
    "outliers": lambda x, y, rng: np.r_[1e6, -1e9, 1e4, x[3:]],
    "duplicates": lambda x, y, rng: np.c_[x, x, np.ones(N)],
    "one-valued block": lambda x, y, rng: np.where(y == 0, -1.0, x),
    "spread alone": lambda x, y, rng: rng.normal(0, 4.0**y),
    "a difference": lambda x, y, rng: rng.normal(0, 20, (N, 1)) + np.c_[x, np.zeros(N)],
    "among noise": lambda x, y, rng: np.c_[x, rng.normal(size=(N, 50))],
    "many levels": lambda x, y, rng: [f"{a}-{rng.integers(60)}" for a in y],
    "words": lambda x, y, rng: words(y, rng),
    "embedding with holes": lambda x, y, rng: np.where(
        rng.random((N, 200)) < 0.2, np.nan, rng.normal(0.2 * rng.normal(size=(3, 200))[y])
    ),
}


@pytest.mark.parametrize("kind", USEFUL)
def test_a_useful_column_helps(case, accuracy, edges_alone, kind):
    graph, values, labels = case
    attr = USEFUL[kind](values, labels, np.random.default_rng(1))
    assert accuracy(fit(graph, attr), labels) > edges_alone + 0.025


def test_a_single_count_helps_despite_a_wild_value(case, accuracy, edges_alone):
    graph, _, labels = case
    counts = np.r_[10**6, np.random.default_rng(1).poisson(1 + 3 * labels[1:])]
    assert accuracy(fit(graph, counts, likelihood="counts"), labels) > edges_alone + 0.025


@pytest.mark.parametrize("seed", [19, 26])
def test_a_noise_column_admitted_by_chance_does_not_bring_in_its_twins(accuracy, seed):
    rng = np.random.default_rng(seed)
    noise = 6 * rng.integers(3, size=(300, 1)) + rng.normal(size=(300, 4))
    G = nx.planted_partition_graph(3, 100, 0.07, 0.008, seed=seed)
    assert accuracy(fit(G, noise), np.arange(300) // 100) > 0.95


def test_faint_structure_in_a_small_graph_is_not_given_up_for_noise(accuracy):
    rng = np.random.default_rng(13)
    noise = 10 * rng.integers(2, size=100) + rng.normal(size=100)
    G = nx.planted_partition_graph(2, 50, 0.1, 0.024, seed=13)
    assert accuracy(fit(G, noise, 2), np.arange(100) // 50) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_partial_start_is_enough(accuracy, seed):
    G = nx.planted_partition_graph(3, 100, 0.06, 0.008, seed=seed)
    init = {node: node // 100 for node in range(0, 300, 10)}
    assert accuracy(fit(G, None, init=init), np.arange(300) // 100) > 0.9


def test_a_least_degree_does_not_make_classes_of_degree():
    assert fit(nx.barabasi_albert_graph(3000, 3, seed=1), None, None).k == 1


def test_a_fixed_weight_is_the_plain_model(case, accuracy, edges_alone):
    graph, _, labels = case
    sides = np.random.default_rng(1).integers(3, size=N)
    noise = np.random.default_rng(2).normal(50 * sides)
    assert accuracy(fit(graph, noise, attr_weight=1), sides) == 1
    assert accuracy(fit(graph, noise, attr_weight=0), labels) == edges_alone


def test_attributes_decide_when_the_edges_are_noise(groups, accuracy):
    graph, values, labels = groups(3000, 3, 8, 1, gap=3)
    found = fit(graph, values)
    nearest_mean = np.mean(np.digitize(values, [1.5, 4.5]) == labels)
    assert accuracy(found, labels) > nearest_mean - 0.01
    assert found.belief_matrix.max(axis=1).mean() == pytest.approx(nearest_mean, abs=0.02)


@pytest.mark.parametrize(("k", "seed"), [(2, 2), (3, 0)])
def test_overlapping_clusters_on_noise_edges_stay_even(groups, accuracy, k, seed):
    graph, values, labels = groups(10_000 // k * k, k, 6, 1, seed=seed)
    nearest_mean = np.mean(np.digitize(values, np.arange(1, k) - 0.5) == labels)
    found = nac.fit_attributed_sbm(graph, values, k, seed=seed)
    assert accuracy(found, labels) > nearest_mean - 0.01


def test_an_unrelated_column_fills_blocks_that_the_edges_do_not_need(groups, accuracy):
    graph, _, labels = groups(N, 2, 10, 0.1)
    side = np.random.default_rng(1).integers(2, size=N)
    found = fit(graph, np.random.default_rng(2).normal(6 * side), 4)
    assert accuracy(found, 2 * labels + side) > 0.98


@pytest.mark.parametrize("inference", ["bp", "mean_field"])
def test_disassortative_groups(groups, accuracy, inference):
    graph, _, labels = groups(N, 3, 14, 10)
    assert accuracy(fit(graph, None, inference=inference), labels) > 0.93


def test_degree_correction_is_chosen_for_heavy_tails_and_not_for_a_core(groups, accuracy):
    propensities = np.random.default_rng(0).pareto(1.8, N) + 1
    graph, _, labels = groups(N, 3, 10, 0.1, propensities=propensities / propensities.mean())
    found = fit(graph, None)
    assert found.degree_corrected
    assert accuracy(found, labels) > 0.9

    core = nac.sample_attributed_sbm([200, 400], [[0.08, 0.016], [0.016, 0.0032]], seed=0)
    for k in (2, None):
        found = fit(core.adjacency, None, k)
        assert not found.degree_corrected
        assert accuracy(found, core.labels) > 0.97


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("signal", ["cycle", "ranks", "weights", "signs", "parallel"])
def test_the_kind_of_edge_alone_reveals_the_groups(groups, accuracy, signal, corrected):
    forward = {
        "cycle": [[0.5, 0.9, 0.1], [0.1, 0.5, 0.9], [0.9, 0.1, 0.5]],
        "ranks": [[0.5, 0.98, 0.98], [0.02, 0.5, 0.98], [0.02, 0.02, 0.5]],
    }
    if signal in forward:
        p = np.array(forward[signal]) * 14 / N
        sample = nac.sample_attributed_sbm([N // 3] * 3, p, directed=True, seed=0)
        G, labels = sample.adjacency, sample.labels
    else:
        graph, _, labels = groups(N, 3, 14, 1)
        rng, G = np.random.default_rng(1), nx.empty_graph(N, nx.MultiGraph)
        for u, v in zip(*sparse.triu(graph).nonzero(), strict=True):
            inside = labels[u] == labels[v]
            sign = 1 if inside == (rng.random() < 0.9) else -1
            weight = sign if signal == "signs" else rng.lognormal(2.0 * inside)
            copies = 1 + rng.poisson(3 if inside else 0.5) if signal == "parallel" else 1
            G.add_weighted_edges_from([(u, v, weight)] * copies)
    weight = "weight" if signal in ("weights", "signs") else None
    assert accuracy(fit(G, None, weight=weight, degree_corrected=corrected), labels) > 0.9


def test_attributes_find_many_groups_that_are_too_faint_for_the_edges_alone(groups):
    scores = []
    for seed in range(3):
        graph, _, labels = groups(1200, 30, 5, 0.035, seed=seed)
        rng = np.random.default_rng(seed)
        found = fit(graph, rng.normal(rng.normal(size=(30, 4))[labels]), None)
        scores.append(adjusted_mutual_info_score(labels, list(found.labels.values())))
    assert min(scores) > 0.45
