"""The score, its prices and the descent, under every model."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import entr, gammaln

import nx_attr_community as nac
from nx_attr_community._engine.em import Limits
from nx_attr_community._engine.shortlists import Shortlists
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._plan.columns import Columns
from nx_attr_community._plan.plan import Diagnosis, Plan
from nx_attr_community._plan.problems import counted_of, problem_of
from nx_attr_community._request import Request
from nx_attr_community._runtime.pool import Pool
from nx_attr_community._runtime.progress import Progress
from nx_attr_community._search.descent import search
from nx_attr_community._search.partitions import distance
from nx_attr_community._search.score import Score
from nx_attr_community._search.study import Study

N = 240
LABELS = np.arange(N) // 60
PLANS = {
    "general": {"edge_model": "general", "corrected": True, "by_channel": True},
    "assortative": {"edge_model": "assortative"},
    "dependent": {"edge_model": "assortative", "score": Score(0.5)},
    "geometric": {"edge_model": "geometric", "score": Score(name_price=0.2), "coupling": 0.8},
}


def graph_of(kind="plain"):
    rng = np.random.default_rng(0)
    G = nx.planted_partition_graph(4, 60, 0.25, 0.01, seed=0, directed=kind == "directed")
    G = nx.empty_graph(N, type(G)) if kind == "two-mode" else G
    if kind == "two-mode":
        nx.set_node_attributes(G, {node: node % 2 for node in G}, "bipartite")
        pairs = nx.planted_partition_graph(4, 60, 0.4, 0.02, seed=0).edges
        G.add_edges_from((u, v) for u, v in pairs if (u + v) % 2)
    for *_, data in G.edges(data=True):
        data.update(weight=1 + (kind == "weighted") * rng.integers(3), layer=str(rng.integers(2)))
    return G


def table_of():
    rng = np.random.default_rng(1)
    words = rng.poisson(0.1 + np.tile(np.eye(4), 5)[LABELS])
    return pd.DataFrame(
        {
            "x": rng.normal(2 * LABELS, 1 + LABELS / 2),
            "level": [f"l{label + rng.integers(2)}" for label in LABELS],
            "words": [[f"w{at}" for at in row.nonzero()[0]] for row in words],
        }
    )


def problem_for(model, kind="plain", attr=None):
    graph = as_graph(graph_of(kind))
    network = build_network(graph, "weight", edge_type="layer" if kind == "layered" else None)
    read = read_attributes(graph, attr, None)
    options = None, None, None, None, False, None, False, Limits(100, 1e-4)
    request = Request(network, read, [None] * len(read), *options)
    columns = Columns(Study(request, Pool(1, Progress(False)), np.random.default_rng(0)))
    fields = {"score": Score(), **PLANS[model]}
    if "coupling" in fields:
        fields["coupling"] = np.full(network.scheme.n_types, fields["coupling"])
    counted = counted_of(columns.reading(columns.study.features, tied=True))
    return problem_of(columns, Plan(Diagnosis("independent"), counted=counted, **fields))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(list(PLANS)),
    st.sampled_from(["plain", "directed", "weighted", "layered", "two-mode"]),
    st.booleans(),
    st.integers(1, 3),
)
def test_a_price_is_the_change_in_the_score(model, kind, attributed, parts):
    problem = problem_for(model, kind, table_of() if attributed else None)
    start = Shortlists.certain(LABELS * parts + np.arange(N) // 2 % parts, 4 * parts)
    blocks = problem.sweep(start, 1).blocks
    pairs, links = (found[:12] for found in blocks.graph.all_pairs())
    for (r, s), price in zip(pairs, blocks.prices(pairs, links), strict=True):
        names = np.unique(np.where(np.arange(blocks.k) == s, r, np.arange(blocks.k)), False, True)
        assert blocks.joined(names[1]).score - blocks.score == pytest.approx(price, abs=0.01)


@pytest.mark.parametrize("model", PLANS)
def test_joined_statistics_score_as_a_new_tally_of_the_nodes_does(model):
    problem, names = problem_for(model, attr=table_of()[["level", "words"]]), np.array([0, 1, 1, 2])
    problem = replace(problem, unaided=True)
    joined = problem.tally(Shortlists.certain(LABELS, 4)).joined(names).renewed()
    tallied = problem.tally(Shortlists.certain(names[LABELS], 3))
    assert joined.score == pytest.approx(tallied.score, abs=0.05)
    assert joined.joined(np.zeros(3, int)).renewed().score == pytest.approx(0, abs=1e-6)


def test_the_score_is_the_formula_of_the_manual():
    """With the rates at their maxima, which costs the priors' few nats a block."""
    linked, pairs = nx.to_numpy_array(graph_of(), range(N)), np.triu_indices(N, 1)
    degrees = linked.sum(axis=1)
    expected = np.outer(degrees, degrees)[pairs]
    expected *= linked[pairs].sum() / expected.sum()
    cells = np.where(LABELS[:, None] == LABELS, LABELS, 4)[pairs]
    edges, chance = np.bincount(cells, linked[pairs]), np.bincount(cells, expected)
    names = gammaln(N + 4) - gammaln(4) - 4 * gammaln(61)
    entropy = entr(np.bincount(LABELS, degrees) / degrees.sum()).sum()
    score = problem_for("dependent").tally(Shortlists.certain(LABELS, 4)).score
    assert 0 < edges @ np.log(edges / chance) - names - score * entropy**0.5 < 4 * 4


@pytest.mark.parametrize("model", ["general", "assortative", "dependent"])
@pytest.mark.parametrize(("blocks", "k"), [(2, 4), (12, 4), (12, None)])
def test_one_descent_reaches_k_with_any_model(model, blocks, k):
    start = LABELS // 2 if blocks == 2 else 3 * LABELS + np.arange(N) % 3
    best = search(problem_for(model), [Shortlists.certain(start, blocks)], k)
    assert distance(best.labels, LABELS) < 0.01


def friends():
    G = nx.disjoint_union_all(nx.powerlaw_cluster_graph(40, 4, 0.9, seed=s) for s in range(5))
    G.add_edges_from(np.random.default_rng(0).integers(200, size=(50, 2)).tolist())
    return G, np.random.default_rng(0).normal(np.arange(200) // 40)


def bands():
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(25, 20))
    return G, np.random.default_rng(0).normal(3 * np.eye(5)[np.arange(500) // 100])


def planted():
    sample = nac.sample_attributed_sbm([80] * 5, 0.01 + 0.1 * np.eye(5), means=range(5), seed=0)
    return sample.to_networkx(), sample.attributes


kinds = pytest.mark.parametrize("data", [friends, bands, planted])


@kinds
def test_the_curve_peaks_at_the_chosen_k_and_is_the_same_for_a_range(data):
    free, ranged = (nac.fit_attributed_sbm(*data(), k, seed=0) for k in (None, range(2, 10)))
    scores = free.k_scores
    assert free.k == max(scores, key=scores.get) == 5
    assert {1, 2, 3, 4, 6, 7} < set(scores)
    assert scores[1] == pytest.approx(0, abs=1e-6)
    assert list(ranged.k_scores) == list(range(2, 10))
    assert all(scores.get(k, score) == score for k, score in ranged.k_scores.items())


@kinds
def test_a_partition_that_max_size_divides_has_its_own_score(data):
    free, small = (nac.fit_attributed_sbm(*data(), max_size=most, seed=0) for most in (None, 25))
    assert small.k > 5
    assert small.k_scores[small.k] < small.k_scores[5] >= free.k_scores[5] - 1e-6


@pytest.mark.parametrize("data", [friends, planted])
def test_the_tree_gives_up_the_score_that_the_curve_does(data):
    fit = nac.fit_attributed_sbm(data()[0], None, seed=0)
    lost = [fit.k_scores[5] - fit.k_scores[k] for k in (4, 3, 2, 1)]
    assert fit.linkage[:, 2] == pytest.approx(lost, rel=0.01)


@kinds
def test_an_update_of_a_stored_fit_goes_on_under_its_plan(data, monkeypatch):
    G, values = data()
    fit = pickle.loads(pickle.dumps(nac.fit_attributed_sbm(G, values, seed=0)))
    monkeypatch.delattr("nx_attr_community._followup.updating.discover")
    again = fit.update(G, values)
    assert repr(again._state.account.plan) == repr(fit._state.account.plan)
    assert again.k_scores[5] == pytest.approx(fit.k_scores[5], rel=0.03)


@pytest.mark.filterwarnings("ignore::nx_attr_community.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"max_size": 30}, {"connected": True}])
def test_a_run_that_is_cut_short_has_not_converged(options):
    G, values = planted()
    fit = nac.fit_attributed_sbm(G, values, max_iter=2, tol=1e-9, seed=0, **options)
    assert not fit.converged
    assert not fit.update(G, values[::-1]).converged or "max_size" in options  # which holds nodes


def test_tiles_that_gain_only_together_are_merged(accuracy):
    rng, labels = np.random.default_rng(0), np.arange(1500) % 2
    points = rng.normal(size=(1500, 20)) * np.geomspace(3, 0.3, 20) + 8 * labels[:, None]
    gaps = ((points[:, None] - points) ** 2).sum(axis=2)
    arcs = sparse.csr_array(gaps <= np.sort(gaps, axis=1)[:, 15:16])
    assert accuracy(nac.fit_attributed_sbm((arcs + arcs.T) * 1.0, points, seed=0), labels) == 1
