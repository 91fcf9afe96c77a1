import io
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import nx_attr_community as nac


def planted(n=300, k=6, shared=0.2, within=0.3, between=0.01, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.eye(k, dtype=bool)[np.arange(n) % k]
    several = np.arange(int(shared * n))
    truth[several, (several + rng.integers(1, k, len(several))) % k] = True
    upper = np.triu(rng.random((n, n)) < np.where(truth @ truth.T, within, between), 1)
    return sparse.csr_array((upper | upper.T) * 1.0), truth


def agreement(communities, truth):
    """The mean Jaccard index of the best matches, over the longer list."""
    groups = [set(np.flatnonzero(column).tolist()) for column in truth.T]
    best = [max(len(a & b) / len(a | b) for b in communities) for a in groups]
    return sum(best) / max(len(groups), len(communities))


def counts(communities, n):
    return np.bincount([node for members in communities for node in members], minlength=n)


@pytest.fixture(scope="module")
def cliques():
    G = nx.compose(nx.complete_graph("abcdefghijkl"), nx.complete_graph("klmnopqrst"))
    G.add_node("alone")
    return G, [set("abcdefghijkl"), set("klmnopqrst")]


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize("backend", [None, "networkx", "attr_community"])
def test_a_node_is_in_two_communities_or_in_none(cliques, k, backend):
    G, expected = cliques
    found, strengths = nac.overlapping_communities(
        G, None, k, return_weights=True, seed=0, backend=backend
    )
    assert found == expected
    assert strengths["alone"] == {}
    assert strengths["a"] == pytest.approx({0: 1}, abs=0.02)
    assert strengths["k"] == pytest.approx({0: 10.5 / 19, 1: 8.5 / 19}, abs=0.02)


@pytest.mark.parametrize("k", [None, 6])
def test_planted_overlap_is_found(k):
    G, truth = planted()
    assert agreement(nac.overlapping_communities(G, None, k, seed=0), truth) > 0.97


def test_a_partition_stays_one():
    G, truth = planted(n=600, shared=0, within=0.1)
    found = nac.overlapping_communities(G, None, seed=0)
    assert agreement(found, truth) > 0.9
    assert np.mean(counts(found, 600) > 1) <= 0.01


@pytest.fixture(scope="module")
def faint():
    G, truth = planted(n=600, within=0.065)
    return G, truth, agreement(nac.overlapping_communities(G, None, 6, seed=0), truth)


def attributes(kind, truth):
    rng, (n, k) = np.random.default_rng(1), truth.shape
    shares = truth / truth.sum(axis=1, keepdims=True)
    if kind == "numbers":
        return np.where(rng.random((n, k)) < 0.05, np.nan, rng.normal(4 * shares))
    if kind == "categories":
        return [f"level {level}" for level in (truth * rng.random((n, k))).argmax(axis=1)]
    return sparse.csr_array(rng.poisson(0.05 + np.repeat(shares, 10, axis=1)))


@pytest.mark.parametrize("kind", ["numbers", "categories", "words"])
def test_attributes_help_and_unrelated_ones_do_no_harm(faint, kind):
    G, truth, by_edges = faint
    related = attributes(kind, truth)
    assert agreement(nac.overlapping_communities(G, related, 6, seed=0), truth) > by_edges + 0.03
    unrelated = attributes(kind, np.random.default_rng(2).permutation(truth))
    assert agreement(nac.overlapping_communities(G, unrelated, 6, seed=0), truth) > by_edges - 0.02


@pytest.mark.parametrize("k", [None, 4])
def test_clear_attributes_make_no_community_of_an_intersection(k):
    G, truth = planted(k=4, within=0.2)
    assert agreement(nac.overlapping_communities(G, truth, k, seed=0), truth) > 0.97


@pytest.mark.parametrize("signed", [False, True])
def test_weights_alone_can_hold_the_communities(signed):
    truth, rng = planted(n=90, k=3)[1], np.random.default_rng(0)
    together = truth @ truth.T
    upper = np.triu(2.0 * together - 1 if signed else rng.lognormal(2 * together, 0.5), 1)
    found = nac.overlapping_communities(upper + upper.T, None, 3, weight="weight", seed=0)
    assert agreement(found, truth) > 0.95


def test_a_directed_graph():
    truth = planted(n=150, k=3)[1]
    arcs = np.random.default_rng(0).random((150, 150)) < np.where(truth @ truth.T, 0.2, 0.01)
    found = nac.overlapping_communities(sparse.csr_array(arcs * 1.0), None, seed=0)
    assert agreement(found, truth) > 0.9


def test_the_seed_decides_and_the_data_are_untouched(capsys):
    G, truth = planted(within=0.15)
    attr = attributes("numbers", truth)
    before = G.copy(), attr.copy()
    first = nac.overlapping_communities(G, attr, return_weights=True, seed=3)
    options = {"n_jobs": 2, "progress": True, "return_weights": True, "seed": 3}
    assert nac.overlapping_communities(G, attr, **options) == first
    assert "sweeps" in capsys.readouterr().err
    assert not (before[0] != G).nnz
    assert np.array_equal(attr, before[1], equal_nan=True)


def test_graphs_without_structure():
    assert nac.overlapping_communities(nx.Graph(), return_weights=True) == ([], {})
    found = nac.overlapping_communities(nx.empty_graph(2), None, return_weights=True)
    assert found == ([], {0: {}, 1: {}})
    assert nac.overlapping_communities(nx.complete_graph(6), None, seed=0) == [set(range(6))]
    with pytest.warns(nac.CommunityCountWarning, match="only 0 of 2"):
        assert nac.overlapping_communities(nx.empty_graph(3), None, 2) == []


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 25), st.floats(0, 1), st.none() | st.integers(1, 2), st.integers(0, 999))
def test_any_graph_gets_a_consistent_answer(n, density, k, seed):
    G = nx.gnp_random_graph(n, density, seed, directed=bool(seed % 2))
    attr = np.random.default_rng(seed).normal(size=n) if seed % 3 else None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", nac.AttributedSBMWarning)
        found, strengths = nac.overlapping_communities(G, attr, k, return_weights=True, seed=seed)
    sizes = list(map(len, found))
    assert sizes == sorted(sizes, reverse=True)
    assert min(sizes, default=2) >= 2
    assert bool(G.edges) <= len(found) <= (k or n)
    for node in G:
        assert list(strengths[node]) == [at for at, one in enumerate(found) if node in one]
        assert min(strengths[node].values(), default=1) > 0
        assert sum(strengths[node].values()) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": range(2, 5)}, "k cannot be"),
        ({"k": 99}, "k is 99"),
        ({"known": {"a": 0}}, "no option known"),
        ({"return_weights": "yes"}, "return_weights"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
        ({"attr": "absent"}, "absent"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(cliques, options, cause):
    with pytest.raises(nac.InputError, match=cause):
        nac.overlapping_communities(cliques[0], **{"attr": None, **options})


def test_a_two_mode_graph_is_refused():
    with pytest.raises(nac.InputError, match=r"two-mode.*bipartite"):
        nac.overlapping_communities(nx.davis_southern_women_graph(), None)


def test_igraph_gets_the_same_as_a_cover():
    igraph = pytest.importorskip("igraph")
    G = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
    options = {"return_weights": True, "seed": 0}
    expected, strengths = nac.overlapping_communities(G, None, weight="weight", **options)
    g = igraph.Graph.from_networkx(G)
    cover, theirs = nac.igraph.overlapping_communities(g, None, weights=g.es["weight"], **options)
    assert isinstance(cover, igraph.VertexCover)
    assert (list(map(set, cover)), theirs) == (expected, strengths)
    assert cover.membership == [list(strengths[node]) for node in G]
    assert len(nac.igraph.overlapping_communities(igraph.Graph(3), None)) == 0
    with pytest.raises(nac.InputError, match=r"nx_attr_community\.overlapping_communities"):
        nac.igraph.overlapping_communities(G)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def test_a_shared_node_is_drawn_in_both_colours(cliques, ax):
    G, communities = cliques
    assert nac.plot.cover(communities, G, pos=[(at, 0) for at in range(len(G))], ax=ax) is ax
    colours = {node: set() for node in G}
    for dots in ax.collections[2:]:  # after the edges and the hollow nodes
        for (at, _), colour in zip(dots.get_offsets(), dots.get_facecolors(), strict=True):
            colours[list(G)[int(at)]].add(tuple(colour))
    assert len(colours["k"]) == 2
    assert colours["k"] == colours["a"] | colours["t"]
    assert ax.collections[1].get_offsets().tolist() == [[len(G) - 1, 0]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0 (12)", "1 (10)"]


@pytest.mark.parametrize(
    ("n", "k", "drawn"), [(1, 0, 1), (60, 5, 60), (500, 0, 500), (500, 25, 202)]
)
def test_a_cover_of_any_size_is_drawn(ax, n, k, drawn):
    communities = [set(range(10 * at, 10 * at + 12)) for at in range(k)]
    nac.plot.cover(communities, nx.path_graph(n), ax=ax).figure.savefig(io.BytesIO(), dpi=20)
    points = np.vstack([dots.get_offsets() for dots in ax.collections[1:]])
    assert len(np.unique(points, axis=0)) == drawn
    assert ("20 largest of 25" in ax.get_title()) == (k == 25)


@pytest.mark.parametrize("communities", [[{"a", "stranger"}], ["ab"], 3, ([{"a"}], {"a": {}})])
def test_a_picture_needs_sets_of_the_graphs_nodes(cliques, ax, communities):
    with pytest.raises(nac.InputError, match="communities"):
        nac.plot.cover(communities, cliques[0], ax=ax)
