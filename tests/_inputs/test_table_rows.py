"""A row reaches its own node, or the caller is told."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import nx_attr_community as nac
from nx_attr_community import InputWarning
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")

ORDER = np.random.default_rng(0).permutation(12)


def read(nodes, attr):
    return read_attributes(as_graph(nx.empty_graph(nodes)), attr)[-1].values.ravel().tolist()


def through_a_file(table):
    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table(table), sink)
    return parquet.read_table(pa.BufferReader(sink.getvalue()))


def through_dask(table):
    return pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=2)


def through_xarray(table):
    pytest.importorskip("xarray")
    return table["x"].to_xarray()


@pytest.mark.parametrize(
    "convert", [pa.table, pa.RecordBatch.from_pandas, through_a_file, through_dask, through_xarray]
)
@pytest.mark.parametrize("name", [None, "id"])
@pytest.mark.parametrize("ids", [range(12), range(1, 13), range(120, 0, -10), [*ORDER.tolist()]])
def test_an_index_survives_conversion(convert, name, ids):
    table = pd.DataFrame({"x": np.array(ids) + 0.5}, pd.Index(ids, name=name))
    nodes = np.array(ids)[ORDER].tolist()
    assert read(nodes, convert(table)) == [node + 0.5 for node in nodes]


def test_a_range_that_no_longer_fits_its_arrow_table():
    table = pa.table(pd.DataFrame({"x": [1.5, 2, 4, 8]}, pd.RangeIndex(1, 5)))
    with pytest.warns(InputWarning, match="no longer fits its 3 rows"):
        assert read([2, 3, 4], table[1:]) == [2, 4, 8]


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        pa.table,
        pl.from_pandas,
        lambda table: table.to_dict("records"),
        lambda table: table.to_records(index=False),
        lambda table: table.to_numpy(),
    ],
)
@pytest.mark.parametrize("kind", [int, float, str])
def test_a_column_of_ids_in_another_order(convert, kind):
    table = pd.DataFrame({"id": ORDER.astype(kind), "x": ORDER + 0.5})
    with pytest.warns(InputWarning, match="holds the graph's nodes in another order.*set_index"):
        read(12, convert(table))
    read(12, convert(table.sort_values("x", ignore_index=True)))


@pytest.mark.parametrize("convert", [lambda table: table, pl.from_pandas])
def test_saved_row_numbers_do_not_hide_the_ids(convert):
    table = pd.DataFrame({"Unnamed: 0": range(12), "person": ORDER, "x": ORDER + 0.5})
    with pytest.warns(InputWarning, match=r"set_index\('person'\)"):
        read(12, convert(table))
    table.columns = ["node", "rank", "x"]
    assert read(12, convert(table)) == table["x"].tolist()


def test_ids_from_one_are_not_taken_for_the_default_index():
    table = pd.DataFrame({"id": range(1, 14), "x": np.arange(13) / 2})
    with pytest.warns(InputWarning, match=r"set_index\('id'\)"):
        read(range(1, 13), table)


def test_a_named_index_settles_it():
    table = pd.DataFrame({"rank": ORDER, "x": np.arange(12) / 2}).rename_axis("node")
    assert read(12, table) == table["x"].tolist()


@pytest.mark.parametrize("convert", [lambda table: table.set_index("id"), pl.from_pandas])
def test_blank_rows_are_skipped(convert):
    table = pd.DataFrame({"id": ["a", None, "b", None, "c"], "x": [1.5, None, 2, None, 4]})
    assert read("abc", convert(table)) == [1.5, 2, 4]


def test_a_blank_line_does_not_move_numbered_rows():
    table = pd.DataFrame({"id": [0, None, 1, 2, 3], "x": [1.5, None, 2, 4, 8]})
    assert read(4, table) == [1.5, 2, 4, 8]
    table["id"] *= 0.1
    with pytest.warns(InputWarning, match="1 blank, which are skipped"):
        assert read([3, 2, 1, 0], table) == [8, 4, 2, 1.5]
    with pytest.warns(InputWarning, match="1 blank, which are skipped"):
        graph = nac.CSRGraph.from_edges([(0, 1), (1, 3)], nodes=table)
    assert (list(graph), graph._node_values("x")) == ([0, 1, 2, 3], [1.5, 2, 4, 8])
    assert np.isnan(read(4, table.rename_axis("node"))[1])


@pytest.mark.parametrize("convert", [dict, pd.Series, lambda rows: pd.DataFrame({"x": rows})])
def test_the_summary_counts_rows_for_other_nodes(convert):
    G, rows = nx.path_graph("abc"), {"a": 1.5, "b": 2, "<i>": 3, "c": 4, "z": 5}
    summary = nac.fit_attributed_sbm(G, convert(rows), 1).summary()
    assert "2 rows of attr are for nodes that are not in the graph ('<i>', 'z')" in summary
    assert "<i>" not in summary._repr_html_()
    del rows["<i>"], rows["z"]
    assert "not in the graph" not in nac.fit_attributed_sbm(G, convert(rows), 1).summary()
