"""`CSRGraph.from_edges`, against the graph that NetworkX builds from the same rows."""

import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nx_attr_community as nac
from nx_attr_community import CSRGraph, InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edge_weights import edge_weights

pytestmark = pytest.mark.filterwarnings("error")

FORMS = {
    "pandas": lambda table: table,
    "nullable": lambda table: table.convert_dtypes(),
    "backed": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "polars": lambda table: pl.from_arrow(pa.table(table)),
    "lazy": lambda table: FORMS["polars"](table).lazy(),
    "arrow": pa.table,
    "chunks": lambda table: pa.concat_tables([pa.table(table)[:1], pa.table(table)[1:]]),
}
form = pytest.fixture(params=FORMS)(lambda request: FORMS[request.param])


def csv(*lines, **options):
    return pd.read_csv(io.StringIO("\n".join(lines)), **options)


def edges_of(graph):
    return [(graph.nodes[u], graph.nodes[v]) for u, v in zip(*graph._source.ends, strict=True)]


def numbers(graph, attr):
    return np.nan_to_num(read_attributes(graph, attr)[0].values.ravel(), nan=-1).tolist()


def test_two_tables_with_blank_rows_and_a_node_without_an_edge(form):
    edges = csv("from,to,w", "b,a,2.5", ",,", "c,a,4", "b,a,1")
    nodes = csv("age,name", "30,d", "41,c", ",", "52,a", "63,b")
    graph = CSRGraph.from_edges(form(edges), "from", "to", nodes=form(nodes), id="name")
    graph = pickle.loads(pickle.dumps(graph))
    assert list(graph) == ["d", "c", "a", "b"]
    assert edges_of(graph) == [("b", "a"), ("c", "a"), ("b", "a")]
    assert (graph.is_directed(), graph.is_multigraph()) == (False, True)
    assert edge_weights(graph, "w").tolist() == [2.5, 4, 1]
    assert numbers(graph, "age") == numbers(graph, form(nodes[::-1])) == [30, 41, 52, 63]


def test_headers_in_another_case():
    nodes = csv("Id,x", "2,1.5", "0,2", "1,4")
    graph = CSRGraph.from_edges(csv("Source, Target", "0, 1"), nodes=nodes, id="id")
    assert (edges_of(graph), numbers(graph, nodes)) == ([(0, 1)], [1.5, 2, 4])


def test_integer_ids_stay_integers_beside_a_blank_row(form):
    graph = CSRGraph.from_edges(form(csv("source,target", "7,3", ",", "3,5")), directed=True)
    assert [(type(node), node) for node in graph] == [(int, 3), (int, 5), (int, 7)]
    assert (edges_of(graph), graph.is_directed()) == ([(7, 3), (3, 5)], True)


def test_categorical_ends_with_different_and_unused_levels(form):
    source = pd.Categorical(["b", "c"], ["z", "c", "b"])
    edges = pd.DataFrame({"source": source, "target": pd.Categorical(["a", "b"])})
    graph = CSRGraph.from_edges(form(edges))
    assert (list(graph), edges_of(graph)) == (["b", "a", "c"], [("b", "a"), ("c", "b")])


@pytest.mark.parametrize("convert", [lambda table: table, pa.table])
@pytest.mark.parametrize("index", [pd.RangeIndex(3, 0, -1), pd.Index([3, 2, 1], name="id")])
def test_nodes_go_by_their_index(convert, index):
    graph = CSRGraph.from_edges([(1, 2)], nodes=convert(pd.DataFrame({"x": [0.5, 7, 9]}, index)))
    assert dict(zip(graph, numbers(graph, "x"), strict=True)) == {3: 0.5, 2: 7, 1: 9}


def test_pairs_and_an_edge_index(tensor):
    pairs = [(0, 1), (1, 4), (0, 4)]
    for given in (pairs, np.array(pairs), iter(pairs), tensor(pairs)):
        graph = CSRGraph.from_edges(given)
        assert (list(graph), edges_of(graph)) == ([0, 1, 4], pairs)
    both_ways = np.array(pairs + [pair[::-1] for pair in pairs]).T
    for given in (both_ways, tensor(both_ways), tuple(both_ways)):
        graph = CSRGraph.from_edges(given)
        assert (list(graph), edges_of(graph)) == ([0, 1, 2, 3, 4], pairs)
    assert CSRGraph.from_edges(both_ways, directed=True).number_of_edges() == 6
    assert len(CSRGraph.from_edges(both_ways, nodes=range(9))) == 9
    assert len(CSRGraph.from_edges([])) == 0


def test_later_edits_of_the_tables_do_not_reach_the_graph():
    edges, nodes = csv("source,target,w", "0,1,2.5", "1,2,4"), csv("x", "1.5", "2.5", "4")
    graph = CSRGraph.from_edges(edges, nodes=nodes)
    edges.iloc[0], nodes.iloc[0] = 2, 9
    assert (edges_of(graph), numbers(graph, "x")) == ([(0, 1), (1, 2)], [1.5, 2.5, 4])
    assert edge_weights(graph, "w").tolist() == [2.5, 4]


@pytest.mark.parametrize(
    ("edges", "nodes", "message"),
    [
        (["a,b", "c,"], None, r"missing in 1 of the 2 rows.*\('c', None\), in row 1"),
        (["a,b"], ["a,1", "b,2", "a,3"], "'a' more than once, in rows 0, 2"),
        (["a,b"], ["a,1", ",2", "b,3"], "no id in row 1"),
        (["1,2"], ["1,1", "2,2", "x,3"], r"1, 2 \(int\).*'1', '2', 'x' \(str\).*numbers: 'x'"),
        (["1,2", "2,x"], None, "numbers in one place and text in another, such as 2 and '2'"),
        (["9007199254740993,1", ","], None, "too large to keep every digit"),
    ],
)
def test_faults_are_shown(edges, nodes, message):
    tables = {"nodes": csv("id,x", *nodes), "id": "id"} if nodes else {}
    with pytest.raises(InputError, match=message):
        CSRGraph.from_edges(csv("source,target", *edges), **tables)


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        (csv("source;target", "a;b"), {}, "no column 'source'.*'source;target'.*separator"),
        (csv("source,target", "a,b"), {"target": "source"}, "both 'source'"),
        (np.ones((4, 3)), {}, r"shape \(4, 3\)"),
        ([(0, 1, 2.5)], {}, "Row 0 .* not a pair"),
        ("edges.csv", {}, "read_csv"),
        (nx.path_graph(3), {}, "CSRGraph itself"),
        ([(0, 1)], {"id": "id"}, "no table of nodes"),
        ([(0, 1)], {"directed": "no"}, "True or False"),
        ([("a", "b"), ("b", "c")], {"nodes": csv("name", *"abc")}, "Pass id='name'"),
    ],
)
def test_other_forms_are_refused(edges, options, message):
    with pytest.raises(InputError, match=message):
        CSRGraph.from_edges(edges, **options)


def test_doubtful_ids_get_a_warning():
    with pytest.warns(InputWarning, match=r"no row for 1 of the 2 ids in edges \('z'\)"):
        graph = CSRGraph.from_edges([("a", "z")], nodes=csv("id,x", "a,1.5"), id="id")
    assert (list(graph), numbers(graph, "x")) == (["a", "z"], [1.5, -1])
    with pytest.warns(InputWarning, match="outer spaces"):
        CSRGraph.from_edges(csv("source,target", "a, b", "b, c"))
    with pytest.warns(InputWarning, match="Pass id='id'"):
        CSRGraph.from_edges([(0, 1), (1, 2)], nodes=csv("id,x", "2,5", "0,6", "1,9"))


def test_the_fit_is_that_of_the_same_graph_in_networkx():
    sample = nac.sample_attributed_sbm([30, 20], [[0.3, 0.02], [0.02, 0.3]], means=[0, 3], seed=0)
    G = nx.relabel_nodes(sample.to_networkx(), "n{}".format)
    nodes = pd.DataFrame({"d": dict(G.nodes(data="d"))})
    graph = CSRGraph.from_edges(nx.to_pandas_edgelist(G), nodes=nodes)
    ours, theirs = (nac.fit_attributed_sbm(each, "d", 2, seed=0) for each in (graph, G))
    assert ours.beliefs == theirs.beliefs
    assert ours.predict(graph) == theirs.predict(G)
