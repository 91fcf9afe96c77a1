"""A prediction reads the fitted nodes, or any few of them, exactly as the fit did."""

import datetime as dt
import json
import pickle
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import sparse

from nx_attr_community._errors import InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes, read_like, schema_of
from nx_attr_community._inputs.graph import as_graph

DAYS = [dt.datetime(2001, 1, 1), dt.datetime(2010, 7, 2, 1, 2, 3, 4567), dt.datetime(1960, 1, 1)]
SINGLES = [
    [0, 1, 5],
    [0.1, 2.5, -3.0],
    [2**60 + 1, 2**61 + 1, 3],
    [True, False],
    ["Oslo", "lima ", "NA", "Lima"],
    ["01", "2.5", "?", "7"],
    DAYS,
    [day.isoformat() for day in DAYS],
    [day - DAYS[0] for day in DAYS],
]
WORDS = {f"w{at}": 0 for at in range(22)} | {"w0": 2}
POOLS = [
    *SINGLES,
    *([[value] for value in pool] for pool in SINGLES),
    [[1.5, 2.0], [0.0, None], [3.0, -1.0]],
    [[1, 0] * 10, [0, 2] * 10, [0] * 20],
    [["a", "b", "c"], ["1"], [], ["2", "1"], ["a"]],
    [{"a"}, {"a", 1}, set()],
    [Counter(a=1), Counter(a=2, b=1), Counter()],
    [{"x": 1.5, "y": "u"}, {"x": 2.0, "y": "v"}, {"x": 7.0, "y": None}],
    [WORDS, WORDS | {"w0": 0, "w1": 3}, {word: WORDS[word] for word in list(WORDS)[1:]}],
]


def each(convert):
    return lambda values: [None if value is None else convert(value) for value in values]


def masked(values):
    filler = next(value for value in values if value is not None)
    array = np.ma.array([filler if value is None else value for value in values])
    array[[value is None for value in values]] = np.ma.masked
    return array


def two_columns(values):
    return {"a": values, "b": values[::-1]}


def sparse_rows(values):
    return sparse.csr_array(np.array(values, float).reshape(len(values), -1))


def forms(tensor):
    """Each makes attr from a list of values."""
    return [
        *(list, each(np.array), each(tensor), each(json.dumps), each(str)),
        *(np.array, masked, tensor, sparse_rows, pd.Series, pl.Series, pa.array),
        lambda values: dict(enumerate(values)),
        lambda values: pd.Series(values, dtype="category"),
        lambda values: pd.DataFrame(two_columns(values)).convert_dtypes(),
        lambda values: pl.DataFrame(two_columns(values)),
        lambda values: pa.table(two_columns(values)),
        lambda values: pa.table({"a": values}).to_pandas(types_mapper=pd.ArrowDtype),
    ]


def take(attr, rows):
    """Some rows of attr in the same form, for the nodes 0, 1, ... of a new graph."""
    if isinstance(attr, list | dict):
        taken = [attr[row] for row in rows]
        return taken if isinstance(attr, list) else dict(enumerate(taken))
    if isinstance(attr, pd.Series | pd.DataFrame):
        return attr.iloc[rows].reset_index(drop=True)
    return attr.take(rows) if isinstance(attr, pa.Array | pa.Table) else attr[rows]


def rows_of(column, rows):
    taken = {k: [v[row] for row in rows] if isinstance(v, list) else v for k, v in column.items()}
    if taken.get("holes") and not np.any(taken["holes"]):
        taken["holes"] = None
    return taken


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(data=st.data())
def test_prediction_reads_every_form_as_the_fit_did(data, tensor, digest):
    pool = data.draw(st.sampled_from(POOLS))
    values = data.draw(st.lists(st.sampled_from([*pool, None]), min_size=2, max_size=5))
    make = data.draw(st.sampled_from(forms(tensor)))
    likelihood = data.draw(st.sampled_from([None, None, "categorical", "gaussian", "counts"]))
    some = data.draw(st.lists(st.integers(0, len(values) - 1), min_size=1, max_size=2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            attr = make(values)
        except (TypeError, ValueError, StopIteration, pl.exceptions.PolarsError):
            reject()  # this form cannot hold these values
        try:
            fitted = read_attributes(as_graph(nx.empty_graph(len(values))), attr, likelihood)
        except InputError:
            reject()
    schema = pickle.loads(pickle.dumps(schema_of(fitted)))
    for rows in (list(range(len(values))), some):
        again = read_like(as_graph(nx.empty_graph(len(rows))), take(attr, rows), schema)
        assert digest(again) == [rows_of(column, rows) for column in digest(fitted)]


@pytest.mark.parametrize("likelihood", [None, "counts"])
def test_an_absent_key_is_missing_in_records_of_words_and_zero_in_a_counter(likelihood, digest):
    records = [WORDS | {"w0": 0, f"w{at}": 1} for at in range(8)]
    del records[0]["w5"]
    fitted = read_attributes(as_graph(nx.empty_graph(8)), records, likelihood)
    one, schema = as_graph(nx.empty_graph(1)), schema_of(fitted)
    assert (fitted[0].holes is None) == (likelihood == "counts")
    assert digest(read_like(one, records[:1], schema)) == [rows_of(digest(fitted)[0], [0])]
    assert read_like(one, [Counter(w0=1)], schema)[0].holes is None
