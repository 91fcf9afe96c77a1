import inspect
import random

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac

igraph = pytest.importorskip("igraph")
community_attributed_sbm = nac.igraph.community_attributed_sbm


def planted(directed=False):
    p = np.eye(3) * 0.1 + 0.02
    G = nac.sample_attributed_sbm([50, 40, 30], p, means=[0, 1, 2], directed=directed, seed=0)
    G = G.to_networkx()
    nx.set_edge_attributes(G, {edge: 1.5 + sum(edge) % 3 for edge in G.edges}, "weight")
    return G


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "weight"])
@pytest.mark.slow
def test_every_interface_gives_the_same_answer(directed, weight):
    G = planted(directed)
    g, values = igraph.Graph.from_networkx(G), [d for _, d in G.nodes(data="d")]
    clustering = community_attributed_sbm(g, "d", 3, weights=weight, seed=1)
    expected = list(map(set, clustering)), dict(enumerate(clustering.beliefs))
    assert (clustering.fit.communities, clustering.fit.beliefs) == expected
    options = {"weight": weight, "seed": 1, "return_beliefs": True}
    for graph in (G, g, nac.CSRGraph(G), nac.CSRGraph(g)):
        assert nac.attributed_sbm_communities(graph, "d", 3, **options) == expected
    for matrix in (nx.to_scipy_sparse_array(G), nx.to_numpy_array(G)):
        assert nac.attributed_sbm_communities(matrix, values, 3, **options) == expected
    assert (
        nac.attributed_sbm_communities(G, "d", 3, backend="attr_community", **options) == expected
    )


def test_the_options_are_those_of_the_main_function():
    ours = inspect.signature(community_attributed_sbm).parameters
    main = inspect.signature(nac.fit_attributed_sbm).parameters
    assert {name.replace("weights", "weight"): p.default for name, p in ours.items()} == {
        name: p.default for name, p in main.items() if name not in ("backend", "backend_kwargs")
    }


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.slow
def test_modularity_uses_the_weights_as_they_were_read(directed):
    G = planted(directed)
    del G.edges[next(iter(G.edges))]["weight"]
    g = igraph.Graph.from_networkx(G)
    g.es["text"] = [None if w is None else f" {w} " for w in g.es["weight"]]
    for weights in ("weight", "text", True, g.es["weight"], tuple(g.es["text"]), None):
        clustering = community_attributed_sbm(g, "d", 3, weights=weights, seed=0)
        expected = nx.community.modularity(G, list(clustering), "weight" if weights else None)
        assert clustering.modularity == pytest.approx(expected)


def test_modularity_ignores_signed_weights():
    g = igraph.Graph.from_networkx(planted())
    clustering = community_attributed_sbm(g, "d", 3, weights=np.subtract(g.es["weight"], 2), seed=0)
    assert clustering.modularity == pytest.approx(g.modularity(clustering.membership))


def test_listed_weights_are_asked_for_again_at_prediction():
    g = igraph.Graph.from_networkx(planted())
    listed = community_attributed_sbm(g, "d", 3, weights=tuple(g.es["weight"]), seed=0).fit
    named = community_attributed_sbm(g, "d", 3, weights="weight", seed=0).fit
    assert listed.predict(g, weight=g.es["weight"]) == named.predict(g)
    with pytest.raises(nac.InputError, match="a weight for each edge"):
        listed.predict(g)


def test_pythons_seed_governs_and_the_graph_is_left_alone():
    g = igraph.Graph.from_networkx(planted())
    before, results = (g.vs.attributes(), g.es.attributes(), g.get_edgelist()), []
    for _ in range(2):
        random.seed(5)
        results.append(community_attributed_sbm(g, "d", 3).beliefs)
    assert results[0] == results[1]
    assert random.random() != random.Random(5).random()
    assert (g.vs.attributes(), g.es.attributes(), g.get_edgelist()) == before


def test_the_result_is_igraphs_own_type_and_a_valid_start():
    g = igraph.Graph.from_networkx(planted())
    clustering = community_attributed_sbm(g, "d", 3, seed=0)
    assert type(clustering) is igraph.VertexClustering
    assert {type(label) for label in clustering.membership} == {int}
    assert clustering.giant().vcount() == clustering.sizes()[0]
    again = community_attributed_sbm(g, "d", init=clustering, seed=0)
    assert again.compare_to(clustering, "nmi") > 0.9


def test_the_null_graph_and_a_foreign_one():
    clustering = community_attributed_sbm(igraph.Graph(), weights="weight")
    assert (list(clustering), clustering.beliefs) == ([], [])
    with pytest.raises(nac.InputError, match=r"not an igraph\.Graph"):
        community_attributed_sbm(nx.path_graph(3))
