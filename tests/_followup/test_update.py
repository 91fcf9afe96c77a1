import pickle
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import nx_attr_community as nac
from nx_attr_community._result.lineage import follow

GOLDEN = Path(__file__).parents[1] / "_result" / "golden"


def planted(groups, seed=0, inside=0.3, between=0.01):
    """Node i is in groups[i], and its attribute is 4 deviations from the next group's."""
    rng, groups = np.random.default_rng(seed), np.asarray(groups)
    p = np.where(groups[:, None] == groups, inside, between)
    G = nx.from_numpy_array(np.triu(rng.random(p.shape) < p, 1), edge_attr=None)
    nx.set_node_attributes(G, dict(enumerate(rng.normal(4.0 * groups).tolist())), "x")
    return G


def ids_of(fit):
    return {node: fit.ids[label] for node, label in fit.labels.items()}


def kept(old, new):
    before, after = ids_of(old), ids_of(new)
    return np.mean([before[node] == after[node] for node in before if node in after])


FOUR = np.arange(200) % 4


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"k": 4},
        {"k": range(2, 7)},
        {"edge_model": "general"},
        {"edge_model": "assortative"},
        {"edge_model": "geometric"},
        {"connected": True, "attr_weight": 0.5},
        {"known": {0: "gone", 5: "here"}},
        {"init": "paper", "k": 4},
        {"inference": "mean_field"},
    ],
    ids=str,
)
def test_ids_last_when_nodes_come_and_go(options, accuracy):
    G = planted(FOUR)
    old = nac.fit_attributed_sbm(G.subgraph(range(190)), "x", seed=0, **options)
    G.remove_nodes_from([0, 1, 2])
    before = old.labels.copy()
    new = pickle.loads(pickle.dumps(old)).update(G)
    assert old.ids == [0, 1, 2, 3] == sorted(new.ids)
    assert kept(old, new) > 0.97
    assert accuracy(new, FOUR[3:]) > 0.97
    assert old.labels == before
    assert "nodes added: 10; removed: 3" in new.summary()
    assert new.known_labels == ({"here": new.labels[5]} if "known" in options else {})
    assert pickle.loads(pickle.dumps(new)).ids == new.ids == old.update(G).ids


@pytest.mark.parametrize("edge_model", ["general", "assortative"])
def test_communities_are_born_split_merge_and_end(edge_model):
    fit = nac.fit_attributed_sbm(planted(FOUR), "x", edge_model=edge_model, seed=0)
    first = ids_of(fit)
    groups = np.append(FOUR, [4] * 30)
    fit = fit.update(planted(groups))
    assert {ids_of(fit)[node] for node in range(200, 230)} == {4}
    assert "Born (ids): 4." in fit.summary()

    G = planted(groups)
    G.remove_nodes_from(range(200, 230))
    fit = fit.update(G)
    assert "Ended (ids): 4." in fit.summary()

    groups = np.where((FOUR == 3) & (np.arange(200) < 80), 4, FOUR)
    fit = fit.update(planted(groups, inside=0.5))
    assert f"Split (ids): 5 from {first[3]}." in fit.summary()
    assert {node for node, own in ids_of(fit).items() if own == 5} == set(range(3, 80, 4))

    fit = fit.update(planted(FOUR, inside=0.5))
    assert f"Merged (ids): 5 into {first[3]}." in fit.summary()
    assert ids_of(fit) == first


def test_a_community_splits_by_its_edges_under_the_stored_plan():
    G = planted(FOUR, inside=0.5)
    old = nac.fit_attributed_sbm(G, None, seed=0)
    G.remove_edges_from([(u, v) for u, v in G.edges if u % 4 == v % 4 == 3 and u < 80 <= v])
    new = old.update(G)
    assert new.communities[new.ids.index(4)] == set(range(3, 80, 4))


def test_a_changed_attribute_moves_a_node_and_new_words_count():
    G = planted(FOUR)
    nx.set_node_attributes(G, {node: {f"w{node % 4}": 3, "the": 1} for node in G}, "words")
    G.add_node("alone", x=0.0, words={"w0": 3})
    old = nac.fit_attributed_sbm(G, ["x", "words"], 4, likelihood={"words": "counts"}, seed=0)
    G.nodes["alone"].update(x=12.0, words={"w3": 3, "fresh": 1})
    new = old.update(G)
    assert (ids_of(old)["alone"], ids_of(new)["alone"]) == (ids_of(old)[0], ids_of(old)[3])
    assert "fresh" in new.attributes["words"]["features"]


@pytest.mark.parametrize("connected", [False, True])
def test_max_size_holds_while_the_graph_doubles(connected):
    G = planted(FOUR)
    fit = nac.fit_attributed_sbm(
        G.subgraph(range(100)), "x", max_size=20, connected=connected, seed=0
    )
    shares = []
    for n in range(110, 201, 10):
        old, fit = fit, fit.update(G.subgraph(range(n)))
        shares.append(kept(old, fit))
        assert len(fit.communities[0]) <= 20
        assert not connected or all(nx.is_connected(G.subgraph(c)) for c in fit.communities)
    assert np.mean(shares) > 0.85
    assert sum(np.bincount(FOUR[list(c)]).max() for c in fit.communities) > 195
    with pytest.raises(nac.InputError, match="200 nodes need at least 10"):
        nac.fit_attributed_sbm(G.subgraph(range(100)), "x", 5, max_size=20, seed=0).update(G)


def test_a_resolution_is_kept():
    G = planted(FOUR)
    old = nac.fit_attributed_sbm(G.subgraph(range(190)), "x", resolution=0.25, seed=0)
    assert len(old.communities) == len(old.update(G).communities) == 2


@pytest.mark.parametrize("kind", ["weights", "layers", "two modes", "directed"])
def test_every_kind_of_edge(kind):
    G, options = planted(FOUR, inside=0.5), {}
    for u, v, data in G.edges(data=True):
        data.update(w=1 + (u % 4 == v % 4), layer="ab"[(u + v) // 4 % 2])
    if kind == "two modes":
        nx.set_node_attributes(G, {node: node // 4 % 2 for node in G}, "bipartite")
        G.remove_edges_from([(u, v) for u, v in G.edges if u // 4 % 2 == v // 4 % 2])
    elif kind == "directed":
        G = nx.create_empty_copy(G, with_data=True).to_directed()
        G.add_edges_from(e if sum(e) % 3 else e[::-1] for e in planted(FOUR).edges)
    else:
        options = {"weight": "w"} if kind == "weights" else {"edge_type": "layer"}
    old = nac.fit_attributed_sbm(G.subgraph(range(190)), "x", seed=0, **options)
    new = old.update(G)
    assert kept(old, new) > 0.97
    assert new.attributes["x"]["p_value"] < 1e-6
    assert np.mean(list(old.novelty(G).values())) < 0.3
    assert new.stability(G, runs=2, seed=0)["communities"].min() > 0.9


def test_igraph_vertices_go_by_name():
    igraph = pytest.importorskip("igraph")
    from nx_attr_community.igraph import community_attributed_sbm

    g = igraph.Graph.from_networkx(planted(FOUR))
    old = community_attributed_sbm(g, "x", seed=0).fit
    old.annotate(g, ids="before")
    g.delete_vertices([0])
    old.update(g).annotate(g, ids="after")
    assert g.vs["before"] == g.vs["after"]


@pytest.mark.parametrize("restrict_to", [None, ("half", ["a"])])
def test_cells_go_by_name(restrict_to):
    anndata = pytest.importorskip("anndata")
    from nx_attr_community.anndata import attributed_sbm

    G = planted(FOUR, inside=0.5)
    adata = anndata.AnnData(np.array([[x] for _, x in G.nodes(data="x")]))
    adata.obsp["connectivities"] = sparse.csr_matrix(nx.to_scipy_sparse_array(G))
    adata.obs["half"] = np.where(FOUR < 2, "a", "b")
    old = attributed_sbm(adata[:190].copy(), use_rep="X", restrict_to=restrict_to, seed=0)
    later = adata[1:].copy()
    new = pickle.loads(pickle.dumps(old)).update(later)
    assert all(ids_of(new)[at - 1] == own for at, own in ids_of(old).items() if at)
    assert list(old.novelty(later)) == list(new.nodes)
    assert new.stability(later, runs=2, seed=0)["communities"].min() > 0.9
    with pytest.raises(nac.InputError, match="no record"):
        nac.fit_attributed_sbm(G, "x", seed=0).update(adata)


@pytest.mark.parametrize("version", [1, 2])
def test_older_formats_say_to_refit_and_still_have_ids_and_novelty(version):
    stored = pickle.loads((GOLDEN / f"format_{version}.pickle").read_bytes())
    graph_of = runpy.run_path(str(GOLDEN / "make.py"))["graph_of"]
    for case, (fit, _, _) in enumerate(stored["cases"]):
        G = graph_of(stored, case)
        assert fit.ids == list(range(len(fit.communities)))
        assert 0 < np.median(list(fit.novelty(G).values())) < 0.5
        for method in (fit.update, fit.stability):
            with pytest.raises(nac.InputError, match="Refit"):
                method(G)


def test_a_table_of_nested_cuts_and_ids():
    pytest.importorskip("pandas")
    G = planted(np.append(FOUR, [4] * 60))
    fit = nac.fit_attributed_sbm(G.subgraph(range(200)), "x", seed=0).update(G)
    table = fit.to_frame(cuts=[3, 2], ids=True)
    assert table["id"].to_dict() == ids_of(fit) != fit.labels
    assert [set(part.index) for _, part in table.groupby("cut_3")] == fit.cut(3)
    assert table.groupby("cut_3")["cut_2"].nunique().max() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, G: fit.update(nx.Graph()), "no nodes"),
        (lambda fit, G: fit.update(G.subgraph([0, 1])), "k=4, but G has only 2"),
        (lambda fit, G: fit.update(nx.path_graph(9)), "fitted with 'x'"),
        (lambda fit, G: fit.update(G, None), "Lacking: 'x'"),
        (lambda fit, G: fit.update(G, n_jobs=0), "n_jobs"),
        (lambda fit, G: fit.stability(G, runs=1), "runs"),
        (lambda fit, G: fit.stability(G.subgraph(range(50))), "lacks 10 of the 60"),
        (lambda fit, G: fit.stability(planted(FOUR)), "node 60, which was not fitted"),
        (lambda fit, G: fit.annotate(G, ids="community"), "ids cannot"),
        (lambda fit, G: fit.to_frame(cuts=["a"]), "cuts cannot"),
        (lambda fit, G: fit.to_frame(cuts=[5]), "only merges"),
    ],
)
def test_bad_input(call, message):
    G = planted(FOUR[:60], inside=0.6)
    with pytest.raises(nac.InputError, match=message):
        call(nac.fit_attributed_sbm(G, "x", 4, seed=0), G)


@settings(max_examples=24, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(1, 14))
@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
def test_any_small_graph_follows_any_other(seed, n, m):
    rng = np.random.default_rng(seed)
    one, other = (planted(rng.integers(3, size=size), seed, rng.random(), 0.1) for size in (n, m))
    options = [{}, {"max_size": 3}, {"connected": True}, {"edge_model": "geometric"}][seed % 4]
    old = nac.fit_attributed_sbm(one, "x", seed=0, **options)
    new = old.update(other)
    assert nx.community.is_partition(other, new.communities)
    assert len(set(new.ids)) == len(new.communities)
    assert len(new.communities[0]) <= options.get("max_size", m)
    assert all(0 <= share <= 1 for share in new.stability(other, runs=2)["nodes"].values())


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=30), st.randoms(use_true_random=False))
def test_ids_do_not_depend_on_the_numbering(labels, random):
    before = np.unique(labels, return_inverse=True)[1]
    k, rows = int(before.max()) + 1, np.arange(len(before))
    ids, after = np.arange(k) * 3, np.array(random.sample(range(k), k))[before]
    lineage = follow(ids, 20, before, np.append(rows, -1), np.append(after, k), 0)
    assert lineage.ids[after].tolist() == ids[before].tolist()
    assert (lineage.born, lineage.moved, lineage.issued) == ((20,), 0, 21)
