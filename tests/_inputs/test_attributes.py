import pickle
from collections import Counter

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from nx_attr_community._errors import InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes, read_like, schema_of
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")

NODES = ["c", 7, (1, 2), "a"]
AGES = [30.0, 41.0, 25.0, 58.0]
CITIES = ["Rome", "Oslo", "Rome", "Lima"]
G = nx.empty_graph(NODES)
nx.set_node_attributes(G, dict(zip(NODES, AGES, strict=True)), "age")
nx.set_node_attributes(G, dict(zip(NODES, CITIES, strict=True)), "city")
TABLE = pd.DataFrame({"age": AGES, "city": CITIES}, index=NODES)
RECORDS = TABLE.to_dict("records")


def read(attr, likelihood=None, graph=G):
    return read_attributes(as_graph(graph), attr, likelihood)


@pytest.mark.parametrize(
    ("attr", "name"),
    [
        ("age", "age"),
        (["age", "age"], "age"),
        (TABLE["age"].iloc[::-1], "age"),
        (TABLE["age"].astype("Int64").rename(None), "attr"),
        (TABLE["age"].astype("Sparse[float]").iloc[::-1], "age"),
        (AGES, "attr"),
        (tuple(AGES), "attr"),
        (iter(AGES), "attr"),
        (np.float32(AGES), "attr"),
        (np.array(AGES, str), "attr"),
        ({"extra": 0, **TABLE["age"].iloc[::-1].to_dict()}, "attr"),
        (G.nodes(data="age"), "attr"),
    ],
)
def test_forms_of_one_column(attr, name):
    (column,) = read(attr)
    assert column.name == name
    assert_array_equal(column.values[:, 0], AGES)


@pytest.mark.parametrize(
    "attr",
    [
        *(["age", "city"], ("age", "city"), {"city", "age"}, TABLE.columns),
        *(TABLE.iloc[::-1], TABLE.convert_dtypes(), TABLE.astype({"city": "category"})),
        *(TABLE.to_records(index=False), RECORDS, G.nodes, dict(G.nodes(data=True))),
    ],
)
def test_forms_of_a_table(attr):
    age, city = read(attr)
    assert (age.name, city.name) == ("age", "city")
    assert_array_equal(age.values[:, 0], AGES)
    assert (city.codes.tolist(), city.levels) == ([0, 1, 0, 2], ("Rome", "Oslo", "Lima"))


def test_arrays_that_split_into_columns():
    for array in (TABLE.to_numpy(), TABLE.to_numpy().astype(str)):
        assert [(c.name, c.kind) for c in read(array)] == [(0, "gaussian"), (1, "categorical")]
    first, second = read(np.array([[1, 5], [2, 5], [3, 6], [1, 7]]), "categorical")
    assert (first.levels, second.levels) == ((1, 2, 3), (5, 6, 7))


def test_a_list_is_values_unless_every_item_is_a_name():
    (column,) = read(["age", "city", "age", "other"])
    assert column.levels == ("age", "city", "other")


def test_views_of_pairs_are_keyed_and_lists_of_pairs_are_refused():
    star = nx.star_graph(6)
    assert read(star.degree, graph=star)[0].levels == (6, 1)
    with pytest.raises(InputError, match=r"dict\(attr\)"):
        read(list(star.degree), graph=star)


def test_nothing_to_read():
    assert read(None) == read([]) == read(TABLE[[]]) == []
    for attr in ("d", [], np.empty((0, 3)), pd.DataFrame()):
        assert read(attr, graph=nx.Graph()) == []


@pytest.mark.parametrize(
    ("attr", "likelihood", "message"),
    [
        ("d", None, "'d'.*'age', 'city'.*attr=None"),
        (["age", "cty"], None, "'cty'.*'age', 'city'"),
        (["agee", "cty"], None, "'agee'.*'age', 'city'"),
        (3, None, "attribute 3"),
        ([1.0, 2.0], None, "2 rows.*4 nodes"),
        (np.ones((3, 4)), None, "3 rows.*4 nodes"),
        (sparse.eye_array(5), None, "5 rows.*4 nodes"),
        (np.ones((4, 2, 2)), None, "shape"),
        (iter(float, 1), None, "4 nodes"),
        ({1, 2, 3, 4}, None, "no order"),
        ({"age": AGES}, None, "pass a DataFrame"),
        (pd.concat([TABLE, TABLE.iloc[1:2]]), None, "node 7 more than once"),
        ("age", "normal", "'normal'.*'gaussian'"),
        ("age", {"age": ["gaussian"]}, "likelihood cannot be"),
        ("age", {"city": "categorical"}, "names 'city'.*'age'"),
    ],
)
def test_refusals(attr, likelihood, message):
    with pytest.raises(InputError, match=message):
        read(attr, likelihood)


def test_keys_of_another_type_show_both_kinds():
    for attr in (pd.Series([1.5, 2.5]), {0: 1.5, 1: 2.5}):
        with pytest.raises(InputError, match=r"0, 1 \(int\).*'0', '1' \(str\)"):
            read(attr, graph=nx.empty_graph(["0", "1"]))


def test_nodes_without_a_row_are_missing():
    expected = [np.nan, *AGES[1:]]
    assert_array_equal(read(TABLE["age"].iloc[1:].to_dict())[0].values[:, 0], expected)
    for attr in (TABLE.iloc[1:], {"C": 1, **TABLE["age"].iloc[1:].to_dict()}):
        with pytest.warns(InputWarning, match=r"1 of the 4 nodes \('c'\)"):
            assert_array_equal(read(attr)[0].values[:, 0], expected)


def test_sparse_rows_follow_the_index():
    words = np.random.default_rng(0).poisson(0.3, (6, 25))
    table = pd.DataFrame.sparse.from_spmatrix(sparse.csr_array(words), index=[4, 9, 2, 0, 1, 8])
    with pytest.warns(InputWarning, match="no row"):
        (column,) = read(table, graph=nx.empty_graph(5))
    assert_array_equal(column.matrix.toarray(), [words[3], words[4], words[2], [0] * 25, words[0]])
    assert (column.absent.tolist(), column.holes) == ([False, False, False, True, False], None)


def test_repeated_column_names_are_numbered():
    assert [c.name for c in read(TABLE[["age", "age", "age"]])] == ["age", "age.1", "age.2"]


def test_igraph_keys_are_ids_or_names():
    graph = ig.Graph(3, vertex_attrs={"name": ["x", "y", "z"]})
    for attr in ({2: 3, 0: 1, 1: 2}, pd.Series({"z": 3, "x": 1, "y": 2})):
        assert_array_equal(read(attr, graph=graph)[0].values[:, 0], [1, 2, 3])
    graph.vs["name"] = [3, 1, 2]
    assert_array_equal(read({1: 1, 2: 2, 3: 3}, graph=graph)[0].values[:, 0], [3, 1, 2])
    graph.vs["name"] = [2, 0, 1]
    with pytest.warns(InputWarning, match="read as ids"):
        assert_array_equal(read({0: 1, 1: 2, 2: 3}, graph=graph)[0].values[:, 0], [1, 2, 3])
    graph.vs["name"] = ["x", "y", "x"]
    with pytest.raises(InputError, match="named 'x'"):
        read({"x": 1, "y": 2}, graph=graph)


def like(fitted, attr, likelihood=None):
    schema = pickle.loads(pickle.dumps(schema_of(read(fitted, likelihood))))
    return read_like(as_graph(nx.empty_graph(2)), attr, schema)


def test_prediction_keeps_order_kinds_and_levels():
    age, city = like(TABLE, pd.DataFrame({"city": ["LIMA ", "Bern"], "age": ["0", "1"]}))
    assert_array_equal(age.values[:, 0], [0, 1])
    assert (city.codes.tolist(), city.levels) == ([2, -1], ("Rome", "Oslo", "Lima"))
    (flag,) = like([True, False, False, True], ["0", "True"])
    assert flag.codes.tolist() == [1, 0]
    assert like("age", [1, 2])[0].name == "age"


def test_prediction_keeps_the_vocabulary():
    (bags,) = like([{"b"}, {"a"}, {"c"}, set()], [{"c": 2, "new": 1}, Counter(a=1)])
    assert bags.features == ("a", "b", "c")
    assert bags.matrix.toarray().tolist() == [[0, 0, 2], [1, 0, 0]]
    table = pd.DataFrame({"u": [1, 0, 2, 0], "v": [0, 3, 0, 0]}, index=NODES)
    (block,) = like(table, pd.DataFrame({"v": [1, 2], "u": [3, 0]}), "counts")
    assert block.matrix.toarray().tolist() == [[3, 1], [0, 2]]
    with pytest.raises(InputError, match="Lacking: 'u'"):
        like(table, pd.DataFrame({"v": [1, 2], "w": [3, 0]}), "counts")


def test_prediction_takes_a_wholly_missing_column():
    assert_array_equal(like(np.eye(4), [None, None])[0].values, np.full((2, 4), np.nan))
    assert like("city", [None, None])[0].codes.tolist() == [-1, -1]
    (counts,) = like(sparse.eye_array(4), [None, None])
    assert (counts.matrix.shape, counts.absent.tolist()) == ((2, 4), [True, True])


@pytest.mark.parametrize(
    ("fitted", "attr", "message"),
    [
        (TABLE, pd.DataFrame({"age": [1, 2], "town": ["a", "b"]}), "'city'. Not fitted: 'town'"),
        ("age", pd.Series([1, 2], name="height"), "'age'. Not fitted: 'height'"),
        ("age", None, "Lacking: 'age'"),
        (None, [1, 2], "Not fitted: 'attr'"),
        ("age", ["old", "young"], "'old' at node 0"),
        ("city", np.eye(2), "one value per node"),
        (np.eye(4), np.eye(2), "with 4 numbers per node, and now has 2"),
        (sparse.eye_array(4), sparse.eye_array(2), "with 4 numbers per node, and now has 2"),
        (sparse.eye_array(4), [{"a", "b"}, {"c", "d"}], "named words"),
    ],
)
def test_prediction_refuses_other_columns(fitted, attr, message):
    with pytest.raises(InputError, match=message):
        like(fitted, attr)


def test_prediction_opens_vectors_of_one_and_takes_nodes_without_a_record():
    (flag,) = like([[0.0], [1.0], [1.0], [0.0]], [[1.0], np.zeros(1)])
    assert (flag.levels, flag.codes.tolist()) == ((0, 1), [1, 0])
    age, city = like(RECORDS, [None, None])
    assert (np.isnan(age.values).all(), city.codes.tolist()) == (True, [-1, -1])


def test_prediction_takes_text_for_fitted_tags():
    fitted = [["a", "b"], ["c", "1"], [], ["a"]]
    for attr, expected in [
        ([["1"], "c"], [[1, 0, 0, 0], [0, 0, 0, 1]]),
        ([[], []], [[0, 0, 0, 0]] * 2),
    ]:
        (tags,) = like(fitted, attr)
        assert (tags.matrix.toarray().tolist(), tags.absent.any()) == (expected, False)


def test_a_word_may_equal_a_column_name():
    fitted = TABLE.assign(tags=[{"tags"}, {"age"}, {"x"}, set()])
    new = pd.DataFrame({"tags": [{"x"}, {"tags"}], "age": [1, 2], "city": ["Rome", "Oslo"]})
    assert like(fitted, new)[2].matrix.toarray().tolist() == [[0, 0, 1], [0, 1, 0]]


def test_prediction_reads_records_as_the_fit_did():
    (column,) = like([{"visits": v} for v in range(4)], [{"visits": 7}, {}], {"visits": "counts"})
    assert (column.matrix.toarray().tolist(), column.absent.tolist()) == ([[7], [0]], [False, True])
