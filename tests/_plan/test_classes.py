"""A few classes in graphs that have communities within them."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import nx_attr_community as nac


def nested(sizes, parts, seed=0, between=0.3):
    blocks = np.concatenate([[size // n] * n for size, n in zip(sizes, parts, strict=True)])
    top = np.repeat(range(len(sizes)), parts)
    p = np.where(top[:, None] == top, 2 / np.array(sizes)[top], between / sum(sizes))
    np.fill_diagonal(p, np.minimum(8 / blocks, 0.9))
    sample = nac.sample_attributed_sbm(blocks.tolist(), p, seed=seed)
    return sample.adjacency, top[sample.labels]


@pytest.mark.parametrize("kind", ["none", "number", "words"])
def test_classes_of_100_to_10_to_1_are_not_cut_along_their_inner_communities(accuracy, kind):
    graph, labels = nested((3000, 300, 30), (3, 3, 3))
    rng = np.random.default_rng(0)
    topics = 0.3 * rng.dirichlet([0.1] * 200, 3) + 0.7 / 200
    attr = {
        "none": None,
        "number": rng.normal(2 * labels),
        "words": sparse.csr_array(rng.multinomial(20, topics[labels])),
    }[kind]
    assert accuracy(nac.fit_attributed_sbm(graph, attr, 3, seed=0), labels) > 0.99


def test_a_sharp_column_mends_the_edges_of_political_books_and_a_blurred_one_does_not(
    real_data, accuracy
):
    with np.load(real_data / "polbooks.npz") as file:
        G, labels = nx.empty_graph(int(file["n"])), file["labels"].astype(int)
        G.add_edges_from(file["edges"].tolist())
    rng = np.random.default_rng(0)
    blurred = np.where(rng.random(len(G)) < 0.5, labels, rng.integers(3, size=len(G)))
    sharp, misleading, alone = (
        accuracy(nac.fit_attributed_sbm(G, attr, 3, seed=0), labels)
        for attr in (rng.normal(10 * labels, 2), rng.normal(8 * blurred), None)
    )
    assert sharp > 0.97
    assert misleading > alone - 0.03


def test_components_are_communities_before_they_are_roles():
    stars = nx.disjoint_union(nx.star_graph(4), nx.star_graph(4))
    found = nac.attributed_sbm_communities(stars, None, 2, seed=0)
    assert found == [set(range(5)), set(range(5, 10))]


@pytest.mark.filterwarnings("ignore::nx_attr_community.CommunityCountWarning")
def test_candidates_past_the_general_model_are_fitted_without_it():
    G = nx.gnm_random_graph(700, 2000, seed=0)
    assert nac.fit_attributed_sbm(G, None, range(600, 603), seed=0).k == 600


def test_a_ring_of_communities_has_no_upper_level():
    assert nac.fit_attributed_sbm(nx.connected_caveman_graph(10, 5), None, seed=0).levels == [10]


@pytest.mark.parametrize("draw", [2, 5])
def test_faint_communities_of_a_pilot_do_not_hide_the_roles_that_weights_show(
    groups, accuracy, draw
):
    graph, _, labels = groups(1500, 3, 14, 1, seed=draw)
    upper = sparse.triu(graph).tocoo()
    upper.data = np.random.default_rng(0).lognormal(2.0 * (labels[upper.row] != labels[upper.col]))
    fit = nac.fit_attributed_sbm(upper + upper.T, None, 3, weight="weight", seed=0)
    assert accuracy(fit, labels) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_only_lighter_edges_show_are_not_given_up_for_communities(
    groups, accuracy, seed
):
    graph, _, labels = groups(900, 3, 14, 1, seed=seed)
    upper = sparse.triu(graph).tocoo()
    inside = labels[upper.row] == labels[upper.col]
    upper.data = np.random.default_rng(seed).lognormal(-2.0 * inside)
    options = {"weight": "weight", "degree_corrected": False, "seed": seed}
    assert accuracy(nac.fit_attributed_sbm(upper + upper.T, None, 3, **options), labels) > 0.9
