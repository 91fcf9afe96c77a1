import sys

import networkx as nx
import pytest

import nx_attr_community as nac


@pytest.fixture
def G():
    return nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"n{node}")


@pytest.fixture
def fit(G):
    return nac.fit_attributed_sbm(G, "club", 2, seed=0)


@pytest.mark.parametrize("nodes", [[(i, i) for i in range(8)], [0.5, *range(1, 8)], range(8)])
def test_the_frame_is_indexed_by_the_nodes_themselves(nodes):
    pytest.importorskip("pandas")
    G = nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate(nodes)))
    fit = nac.fit_attributed_sbm(G, None, 2, seed=0)
    frame = fit.to_frame()
    assert frame.index.nlevels == 1
    assert list(map(repr, frame.index)) == list(map(repr, nodes))
    assert list(frame) == ["community", "confidence", "belief_0", "belief_1"]
    assert frame["community"].to_dict() == fit.labels
    assert frame["confidence"].tolist() == list(map(max, fit.beliefs.values()))
    frame.iloc[0, 2] = 7.0
    assert fit.belief_matrix[0, 0] <= 1


def test_the_null_graph_has_an_empty_frame():
    pytest.importorskip("pandas")
    assert nac.fit_attributed_sbm(nx.Graph()).to_frame().shape == (0, 2)


def test_without_pandas_the_message_says_what_to_install(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        fit.to_frame()


@pytest.mark.parametrize("form", ["graphml", "gml", "gexf"])
def test_annotations_survive_networkx_files(G, fit, form, tmp_path):
    fit.annotate(G)
    getattr(nx, f"write_{form}")(G, tmp_path / "graph")
    back = getattr(nx, f"read_{form}")(tmp_path / "graph")
    assert dict(back.nodes(data="community")) == fit.labels
    assert dict(back.nodes(data="confidence")) == {n: max(b) for n, b in fit.beliefs.items()}


@pytest.mark.parametrize("form", ["graphml", "gml"])
def test_annotations_survive_igraph_files(form, tmp_path):
    igraph = pytest.importorskip("igraph")
    g, path = igraph.Graph.Famous("Zachary"), str(tmp_path / f"graph.{form}")
    fit = nac.fit_attributed_sbm(g, None, 2, seed=0)
    fit.annotate(g)
    g.write(path)
    back = igraph.Graph.Read(path)
    assert back.vs["community"] == list(fit.labels.values())
    assert back.vs["confidence"] == pytest.approx(fit.belief_matrix.max(axis=1))
    with pytest.raises(nac.InputError, match="matched by number"):
        fit.annotate(g.subgraph(range(5, 20)))


def test_a_converted_igraph_graph_is_matched_by_name(G, fit):
    g = pytest.importorskip("igraph").Graph.TupleList(G.edges)
    assert g.vs["name"] != list(G)
    fit.annotate(g)
    assert dict(zip(g.vs["name"], g.vs["community"], strict=True)) == fit.labels


def test_a_subgraph_under_other_names(G, fit):
    fit.annotate(G.subgraph(["n33", "n0"]), community="block", confidence="p")
    assert nx.get_node_attributes(G, "block") == {n: fit.labels[n] for n in ("n0", "n33")}
    assert set(G.nodes["n0"]) == {"club", "block", "p"}


def test_a_refusal_writes_nothing(G, fit):
    with pytest.raises(nac.InputError, match="two different strings"):
        fit.annotate(G, confidence="community")
    with pytest.raises(nac.InputError, match="not a CSRGraph"):
        fit.annotate(nac.CSRGraph(G))
    G.add_node("late")
    with pytest.raises(nac.InputError, match="'late', which was not fitted"):
        fit.annotate(G)
    assert not nx.get_node_attributes(G, "community")
