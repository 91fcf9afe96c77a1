"""What the plan makes of a graph, and what the user is told about it."""

import io
import pickle
import sys

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community._engine.cache import announce_compiling

pytestmark = pytest.mark.filterwarnings("error")

SIDE = 24


def grid():
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))


def fit_bands(G, **options):
    """With a number that steps from the first half of the nodes to the second."""
    values = np.random.default_rng(0).normal(3.0 * (np.arange(len(G)) < len(G) / 2))
    return nac.fit_attributed_sbm(G, values, 2, seed=0, **options)


def test_one_community_on_a_plain_grid_comes_with_what_to_try():
    with pytest.warns(nac.CommunityCountWarning, match="well above chance") as caught:
        fit = nac.fit_attributed_sbm(grid(), None, seed=0)
    assert fit.k == 1
    (warning,) = caught
    for advice in "read as a map", "pass k", 'edge_model="assortative"':
        assert advice in str(warning.message)
    assert warning.filename == __file__


@pytest.mark.parametrize("remedy", [{"k": 4}, {"edge_model": "assortative"}])
@pytest.mark.filterwarnings("ignore::nx_attr_community.ConvergenceWarning")
def test_what_the_warning_advises_divides_the_grid(remedy):
    fit = nac.fit_attributed_sbm(grid(), None, seed=0, **remedy)
    assert len(fit.communities[0]) < 0.6 * SIDE**2


@pytest.mark.parametrize("degree", [6, 20])
def test_one_community_on_a_random_graph_needs_no_warning(degree):
    G = nx.gnm_random_graph(400, 200 * degree, seed=0)
    G = G.subgraph(max(nx.connected_components(G), key=len))
    assert nac.fit_attributed_sbm(G, None, seed=0).k == 1


@pytest.mark.filterwarnings("ignore::nx_attr_community.ConvergenceWarning")
def test_degree_correction_steers_a_grid_away_from_the_geometric_model():
    assert fit_bands(grid()).edge_model == "geometric"
    fit = fit_bands(grid(), degree_corrected=True)
    assert fit.edge_model != "geometric"
    assert fit.degree_corrected


def test_degree_correction_is_warned_of_when_the_geometric_model_is_forced():
    with pytest.warns(nac.InputWarning, match="degree_corrected=True has no effect"):
        fit = fit_bands(grid(), degree_corrected=True, edge_model="geometric")
    assert fit.edge_model == "geometric"
    assert not fit.degree_corrected


@pytest.mark.parametrize(
    ("G", "edges", "score"),
    [
        (grid(), "map", "likelihood"),
        (nx.planted_partition_graph(2, 150, 0.08, 0.01, seed=0), "independent", "evidence"),
    ],
)
def test_the_plan_is_in_the_summary_and_survives_pickling(G, edges, score):
    fit = fit_bands(G)
    restored = pickle.loads(pickle.dumps(fit))
    assert restored._state.account.diagnosis == fit._state.account.diagnosis
    assert restored._state.account.diagnosis.edges == edges
    assert str(restored.summary()) == str(fit.summary())
    text = " ".join(str(restored.summary()).split())
    assert "Plan: " in text
    assert f"fits were compared by {score}" in text


def test_a_grid_with_a_hub_is_still_a_map():
    G = grid()
    G.add_edges_from((0, node) for node in range(2, len(G), 3))
    assert fit_bands(G).edge_model == "geometric"


def test_a_grid_with_lost_edges_is_still_a_map():
    G, rng = grid(), np.random.default_rng(0)
    G.remove_edges_from([edge for edge in G.edges if rng.random() < 0.1])
    assert fit_bands(G).edge_model == "geometric"


def test_a_grid_with_one_type_of_edge_is_still_a_map():
    G = grid()
    nx.set_edge_attributes(G, "road", "kind")
    assert fit_bands(G, edge_type="kind").edge_model == "geometric"


def test_teams_of_coauthors_are_not_a_map():
    G, rng = nx.empty_graph(600), np.random.default_rng(0)
    for paper in range(500):
        authors = 300 * (paper % 2) + rng.choice(300, rng.integers(3, 7), replace=False)
        G.update(nx.complete_graph(authors.tolist()))
    assert fit_bands(G).edge_model != "geometric"


def test_a_survey_of_friends_is_not_a_map():
    """Each pupil names four of a class of twenty and one of the year, so degrees are even."""
    G, rng = nx.empty_graph(400), np.random.default_rng(0)
    for pupil in range(400):
        friends = pupil // 20 * 20 + rng.choice(20, 4, replace=False)
        G.add_edges_from((pupil, friend) for friend in friends.tolist())
        G.add_edge(pupil, pupil // 200 * 200 + int(rng.integers(200)))
    G.remove_edges_from(list(nx.selfloop_edges(G)))
    assert fit_bands(G).edge_model != "geometric"


@pytest.mark.parametrize(
    ("terminal", "notebook", "lines"), [(False, False, 0), (True, False, 1), (False, True, 1)]
)
def test_compiling_is_announced_once_and_only_to_a_person(monkeypatch, terminal, notebook, lines):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    announce_compiling.cache_clear()
    announce_compiling()
    announce_compiling()
    assert len(stream.getvalue().splitlines()) == stream.getvalue().count("compiling") == lines
