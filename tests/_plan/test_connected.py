import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_attr_community as nac

GRID = nx.grid_2d_graph(24, 24)
XY = np.array(GRID.nodes)
STRIPES = np.random.default_rng(0).normal(5 * (XY[:, 0] // 6 % 2))


def connected_fit(G, attr=None, k=None, **options):
    fit = nac.fit_attributed_sbm(G, attr, k, connected=True, seed=0, **options)
    assert nx.community.is_partition(G, fit.communities)
    assert all(nx.is_connected(G.subgraph(community)) for community in fit.communities)
    return fit


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from(["general", "assortative", "geometric"]),
    st.integers(1, 25),
    st.integers(-1, 3),
    st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
def test_every_model_gives_as_many_connected_communities_as_asked(edge_model, n, spare, seed):
    G = nx.gnm_random_graph(n, 3 * n // 2, seed=seed)
    k = None if spare < 0 else min(nx.number_connected_components(G) + spare, n)
    values = np.random.default_rng(seed).normal(size=n)
    fit = connected_fit(G, values, k, edge_model=edge_model, attr_weight=seed % 2, max_iter=20)
    assert k in (None, len(fit.communities))


@pytest.mark.parametrize("k", [4, None, [2, 4, 9]])
def test_a_domain_in_pieces_becomes_several_regions(k):
    fit = connected_fit(GRID, STRIPES, k)
    assert [len(community) for community in fit.communities] == pytest.approx([144] * 4, abs=3)


def test_components_come_on_top_of_the_communities():
    G = nx.disjoint_union(GRID, nx.empty_graph(3))
    assert connected_fit(G, np.append(STRIPES, [0, 0, 5])).k == 4 + 3


def test_many_regions():
    truth, rng = XY[:, 0] // 3 * 6 + XY[:, 1] // 4, np.random.default_rng(0)
    fit = connected_fit(GRID, rng.normal(6 * rng.normal(size=(48, 4))[truth]), 48)
    found = fit.belief_matrix.argmax(axis=1)
    assert sum(np.bincount(truth[found == region]).max() for region in range(48)) > 0.97 * 576


def test_known_nodes_are_joined_by_a_path():
    fit = connected_fit(GRID, STRIPES, 4, known={(0, 0): "a", (14, 0): "a", (8, 20): "b"})
    assert fit.labels[0, 0] == fit.labels[14, 0] != fit.labels[8, 20]
    with pytest.raises(nac.InputError, match="no path"):
        connected_fit(nx.path_graph(9), known={0: "a", 4: "b", 8: "a"})


@pytest.mark.parametrize("k", [2, range(1, 3)])
def test_too_few_communities_for_the_components_is_said(k):
    with pytest.raises(nac.InputError, match=r"3 components.*Pass k=3"):
        connected_fit(nx.caveman_graph(3, 4), k=k)


def test_connected_is_a_switch():
    with pytest.raises(nac.InputError, match="connected cannot be 'yes'"):
        nac.fit_attributed_sbm(GRID, None, connected="yes")
