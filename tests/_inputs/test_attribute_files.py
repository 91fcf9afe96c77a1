"""Attributes as the readers of graph files and of CSV hand them over."""

import csv
import io

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nx_attr_community._errors import InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.graph import as_graph

NAMES = ["age", "income", "city", "member", "point"]
CSV = """id,age,income,city,member,point
a,34,520.5,Rome,True,"[1.5, 2]"
b,,,,False,
c,29,1e3,Oslo,True,"[0, -1]"
d,52,12,Rome,False,"[3, 4]"
"""


def graph():
    G = nx.path_graph("abcd")
    G.nodes["a"].update(age=34, income=520.5, city="Rome", member=True, point="[1.5, 2]")
    G.nodes["b"].update(member=False)
    G.nodes["c"].update(age=29, income=1000.0, city="Oslo", member=True, point="[0, -1]")
    G.nodes["d"].update(age=52, income=12.0, city="Rome", member=False, point="[3, 4]")
    return G


def check(G, attr):
    age, income, city, member, point = read_attributes(as_graph(G), attr)
    assert_array_equal(age.values[:, 0], [34, np.nan, 29, 52])
    assert_array_equal(income.values[:, 0], [520.5, np.nan, 1000, 12])
    assert (city.codes.tolist(), city.levels) == ([0, -1, 1, 0], ("Rome", "Oslo"))
    assert member.codes.tolist() == [0, 1, 0, 1]
    assert_array_equal(point.values, [[1.5, 2], [np.nan, np.nan], [0, -1], [3, 4]])


@pytest.mark.parametrize("suffix", ["gml", "graphml", "gexf"])
def test_networkx_round_trips(suffix, tmp_path):
    getattr(nx, f"write_{suffix}")(graph(), tmp_path / "g")
    check(getattr(nx, f"read_{suffix}")(tmp_path / "g"), NAMES)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_igraph_round_trips(suffix, tmp_path):
    path = str(tmp_path / f"g.{suffix}")
    ig.Graph.from_networkx(graph()).write(path)
    with pytest.warns(InputWarning, match="'city' holds 'None'"):
        check(ig.read(path), NAMES)


def test_a_node_csv():
    G = nx.path_graph("abcd")
    for options in ({}, {"dtype": str, "keep_default_na": False}):
        check(G, pd.read_csv(io.StringIO(CSV), index_col="id", **options))
    rows = {row.pop("id"): row for row in csv.DictReader(io.StringIO(CSV))}
    check(G, rows)
    nx.set_node_attributes(G, rows)
    check(G, NAMES)


def test_a_csv_without_its_index_says_so():
    with pytest.raises(InputError, match="set_index"):
        read_attributes(as_graph(graph()), pd.read_csv(io.StringIO(CSV)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("file", "reader", "name", "part"),
    [
        ("polbooks.gml", nx.read_gml, "value", "codes"),
        ("football.gml", nx.read_gml, "value", "values"),
        ("airlines.graphml", nx.read_graphml, "latitude", "values"),
    ],
)
def test_both_libraries_read_a_real_file_alike(file, reader, name, part, real_data):
    path = str(real_data / "files" / file)
    (ours,), (theirs,) = (read_attributes(as_graph(G), name) for G in (reader(path), ig.read(path)))
    assert_array_equal(getattr(ours, part), getattr(theirs, part))


def test_a_real_table(real_data):
    table = pd.read_csv(real_data / "files" / "lazega_atts.csv").set_index("ID", drop=False)
    with pytest.warns(InputWarning, match="'ID' differs for every node"):
        columns = read_attributes(as_graph(nx.empty_graph(range(71, 0, -1))), table)
    by_name = {column.name: column for column in columns}
    assert by_name["gender"].kind == "categorical"
    assert_array_equal(by_name["age"].values[::-1, 0], table["age"])
