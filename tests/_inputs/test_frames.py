"""Polars, Arrow and Arrow-backed pandas against the plain pandas form."""

import datetime as dt
from collections import Counter
from decimal import Decimal

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from nx_attr_community._errors import InputError
from nx_attr_community._inputs import options
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edge_weights import edge_weights, is_name, weight_name
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._inputs.pairs import read_pairs

pytestmark = pytest.mark.filterwarnings("error")

GRAPH = as_graph(nx.empty_graph(4))
DAYS = [dt.datetime(2001, 1, 1), None, dt.datetime(2010, 7, 2, 12), dt.datetime(1960, 1, 1)]
SPANS = [dt.timedelta(seconds=s) if s else None for s in (1.5, 0, 60, 86400)]
COLUMNS = {
    "float": ([1.5, None, 2.5, 9.0], pa.float32()),
    "int": ([1, None, 5, 9], pa.int16()),
    "unsigned": ([1, 200, 5, 9], pa.uint8()),
    "decimal": ([Decimal("1.5"), None, Decimal(2), Decimal(7)], pa.decimal128(5, 2)),
    "flag": ([True, None, False, True], pa.bool_()),
    "text": (["b", None, "a", "b"], pa.large_string()),
    "date": ([day and day.date() for day in DAYS], pa.date32()),
    "ns": (DAYS, pa.timestamp("ns")),
    "zoned": (
        [day and day.replace(tzinfo=dt.UTC) for day in DAYS],
        pa.timestamp("ms", "Asia/Tokyo"),
    ),
    "span": (SPANS, pa.duration("ns")),
    "clock": ([dt.time(1), None, dt.time(14, 30), dt.time(9)], pa.time64("us")),
    "vector": ([[1.5, None], None, [2.0, 3.0], [0.0, 1.0]], pa.list_(pa.float64())),
    "embedding": ([[1.5, None], [7.0, 8.0], [2.0, 3.0], [0.0, 1.0]], pa.list_(pa.float32(), 2)),
    "tags": ([["x", "y"], None, [], ["y"]], pa.list_(pa.string())),
}
ARROW = pa.table({name: pa.array(*column) for name, column in COLUMNS.items()})
ARROW = ARROW.append_column("code", pa.array(["101", None, "990", "205"]).dictionary_encode())
PANDAS = pd.DataFrame(
    {name: pd.Series(values, dtype=object) for name, (values, _) in COLUMNS.items()}
)
PANDAS["code"] = pd.Categorical(["101", None, "990", "205"])


class Exporter:
    """The table of some other library, which speaks Arrow's C interface."""

    columns = ()

    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


TABLES = {
    "other": Exporter,
    "arrow": lambda table: table,
    "chunks": lambda table: pa.concat_tables([table[:1], table[1:]]),
    "batch": lambda table: table.to_batches()[0],
    "reader": lambda table: table.to_reader(),
    "polars": pl.from_arrow,
    "lazy": lambda table: pl.from_arrow(table).lazy(),
    "backed": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}
SERIES = {
    "arrow": lambda array: array,
    "chunks": lambda array: pa.chunked_array([array[:1], array[1:]]),
    "polars": pl.from_arrow,
    "backed": lambda array: pd.Series(pd.arrays.ArrowExtensionArray(array)),
    "extension": pd.arrays.ArrowExtensionArray,
}
tables = pytest.mark.parametrize("form", TABLES.values(), ids=TABLES)
series = pytest.mark.parametrize("form", SERIES.values(), ids=SERIES)


def read(attr, graph=GRAPH):
    return read_attributes(as_graph(graph), attr)


@tables
def test_a_table_reads_as_plain_pandas(form, digest):
    found = {column["name"]: column for column in digest(read(form(ARROW)))}
    assert list(found.values()) == digest(read(PANDAS))
    assert found["code"]["levels"] == (101, 990, 205)
    assert found["span"]["values"] == [[1.5], [None], [60], [86400]]
    assert found["ns"]["values"][2] == pytest.approx([2010.5], abs=0.01)


@series
def test_a_series_reads_as_plain_pandas(form, digest):
    for name in ARROW.column_names:
        expected = digest(read(PANDAS[name].rename(None)))
        assert digest(read(form(ARROW[name].chunk(0)))) == expected, name


def test_polars_names_and_enums():
    (column,) = read(pl.Series("grade", ["3", "1", None, "2"], pl.Enum(["1", "2", "3"])))
    assert (column.name, column.levels) == ("grade", (3, 1, 2))


@pytest.mark.parametrize("form", [pd.Categorical, pd.CategoricalIndex])
def test_bare_pandas_categories_stay_categories(form):
    assert read(form([5, 7, 9, 5]))[0].levels == (5, 7, 9)


RECORDS = [{"age": 20, "at": {"x": 1.5}}, None, {"age": None, "at": {"x": 4}}, {"age": 31}]
FLAT = pd.DataFrame({"age": [20, None, None, 31], "at.x": [1.5, None, 4, None]})


@series
def test_a_struct_is_a_record(form, digest):
    assert digest(read(form(pa.array(RECORDS)))) == digest(read(FLAT))


@tables
def test_a_struct_in_a_table_is_a_column_per_field(form, digest):
    assert digest(read(form(pa.table({"p": RECORDS})))) == digest(read(FLAT.add_prefix("p.")))


def test_a_map_is_word_counts(digest):
    bags = [Counter(a=1, b=2), None, Counter(a=3, b=1), Counter(a=1, b=1)]
    rows = [bag and list(bag.items()) for bag in bags]
    assert digest(read(pa.array(rows, pa.map_(pa.string(), pa.int8())))) == digest(read(bags))


def test_arrow_keeps_the_index_periods_and_intervals_of_pandas(digest):
    table = pd.DataFrame({"x": [1, 2, 4], "month": pd.period_range("2020-01", periods=3, freq="M")})
    table["band"] = pd.cut([1, np.nan, 9], 2)
    table.index, G = ["c", "a", "b"], nx.empty_graph("abc")
    found = digest(read(pa.Table.from_pandas(table), G))
    assert found == digest(read(table, G))
    assert found[0]["values"] == [[2], [4], [1]]


def test_rows_without_an_index_follow_the_order_of_the_nodes():
    table = pl.DataFrame({"x": [1, 2, 4]})
    assert read(table, nx.empty_graph("cab"))[0].values.ravel().tolist() == [1, 2, 4]
    with pytest.raises(InputError, match=r"3 rows.*4 nodes"):
        read(table)


@series
def test_labels_weights_and_candidates(form):
    labels = form(pa.array(["u", None, "v", "u"]).dictionary_encode())
    codes, names = options.read_known(GRAPH, labels)
    assert (codes.tolist(), names) == ([0, -1, 1, 0], ("u", "v"))
    assert options.read_init(GRAPH, form(pa.array([7, None, 2, 7]))).tolist() == [0, -1, 1, 0]
    assert options.read_k(form(pa.array([3, 2])), 4) == (2, 3)
    weights = form(pa.array([2.5, None]))
    assert edge_weights(as_graph(ig.Graph([(0, 1), (1, 2)])), weights).tolist() == [2.5, 1]
    assert not is_name(weight_name(weights))


def test_known_needs_a_row_for_each_node():
    with pytest.raises(InputError, match="each of the 4 nodes"):
        options.read_known(GRAPH, pl.Series([0, 1]))


def test_arrow_scalars_are_their_values():
    assert read(list(pa.array([1.5, None, 3, 4])))[0].values[[0, 2], 0].tolist() == [1.5, 3]
    assert options.read_known(GRAPH, {pa.scalar(1): pa.scalar("u")})[1] == ("u",)


@tables
def test_a_table_is_pairs_but_no_graph_and_no_start(form):
    table = pa.table({"u": ["a", "b"], "v": [5, 5]})
    assert read_pairs(form(table), {"a": 0, "b": 1, 5: 2}).tolist() == [[0, 2], [1, 2]]
    with pytest.raises(InputError, match=r"CSRGraph\.from_edges"):
        as_graph(form(pa.table({"u": [0, 1], "v": [1, 0]})))
    with pytest.raises(InputError, match="init cannot be"):
        options.read_init(GRAPH, form(table))


@series
def test_a_series_of_pairs(form):
    for pairs in ([[0, 1], [3, 2]], [{"u": 0, "v": 1}, {"u": 3, "v": 2}]):
        assert np.array_equal(read_pairs(form(pa.array(pairs)), GRAPH._index), [[0, 1], [3, 2]])
