import json
import tracemalloc
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from nx_attr_community._errors import InputError
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
WORDS = RNG.poisson(0.3, (40, 25))
POINTS = np.array([[1.5, -2.0], [0.25, 4.0], [3.0, 1e-7]])
VOCABULARY = tuple(f"w{j}" for j in range(25))


def read_all(attr, likelihood=None):
    n = attr.shape[0] if hasattr(attr, "shape") else len(attr)
    return read_attributes(as_graph(nx.empty_graph(n)), attr, likelihood)


def read(attr, likelihood=None):
    (column,) = read_all(attr, likelihood)
    return column


@pytest.mark.parametrize(
    "form",
    [list, tuple, np.array, pd.Series, str, np.ndarray.tolist, repr]
    + [lambda row, f=f: f(row.tolist()) for f in (json.dumps, lambda r: str(tuple(r)))]
    + [lambda row: str(list(row)), lambda row: [str(x) for x in row], lambda row: row[None]],
)
def test_forms_of_a_vector(form):
    column = read([*map(form, POINTS), None])
    assert column.is_vector
    assert_array_equal(column.values, [*POINTS, [np.nan, np.nan]])


def test_entries_of_a_vector_can_be_missing():
    expected = [[1, np.nan], [np.nan, 2]]
    assert_array_equal(read([[1, None], ["NA", 2]]).values, expected)
    assert_array_equal(read(np.ma.masked_equal([[1, 0], [0, 2]], 0)).values, expected)


def test_a_single_column_is_a_scalar():
    assert not read(POINTS[:, :1]).is_vector
    assert read([[0], [1], [0]]).levels == (0, 1)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([1], "node 1, which is of length 1"),
        (5, "node 1, which is a single value"),
        ([1, "x"], "node 1, in which 'x' is not a number"),
        ([1, np.inf], "node 1, in entry 1, which is not finite"),
        ([[1, 2], [3, 4]], r"node 1, in which \[1, 2\] is not a number"),
        ("[1. ...]", "node 1.*cut short"),
    ],
)
def test_a_bad_vector_is_named(bad, message):
    with pytest.raises(InputError, match=message):
        read([[7, 2], bad, [3, 4]])


def test_rows_of_numbers_and_words_are_not_tags():
    with pytest.raises(InputError, match="separate attributes"):
        read([[30, "a"], [40, "b"], [50, "c"]])


@pytest.mark.parametrize(
    "form",
    [
        *(np.array, np.float16, np.ndarray.tolist, pd.DataFrame),
        *(sparse.csr_matrix, sparse.coo_array, sparse.csc_array, sparse.lil_array),
        lambda x: [sparse.csr_matrix(row) for row in x],
        lambda x: pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(x)),
        lambda x: pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(x, dtype=float)),
        lambda x: x.astype(str),
    ],
)
def test_forms_of_counts(form):
    column, expected = read(form(WORDS)), sparse.csr_array(WORDS)
    assert isinstance(column.matrix, sparse.csr_array)
    assert (column.name, column.matrix.dtype, column.holes) == ("attr", np.float64, None)
    for part in ("data", "indices", "indptr"):
        assert_array_equal(getattr(column.matrix, part), getattr(expected, part))
    assert not column.absent.any()


@pytest.mark.parametrize(
    ("array", "kind"),
    [
        (WORDS * RNG.random(25), "counts"),
        (RNG.poisson(3, (40, 25)).astype(float), "counts"),
        (WORDS > 0, "counts"),
        (WORDS[:, :5], "gaussian"),
        (WORDS - 0.5, "gaussian"),
        (RNG.random((40, 25)), "gaussian"),
        (RNG.integers(1, 6, (40, 25)), "gaussian"),
        (sparse.csr_array(WORDS[:, :5]), "counts"),
        (sparse.csr_array(POINTS), "gaussian"),
    ],
)
def test_the_kind_of_a_matrix(array, kind):
    assert read(array).kind == kind


def test_holes_and_absent_rows():
    x = WORDS.astype(float)
    x[3], x[5, 2] = np.nan, np.nan
    for form in (np.array, sparse.csr_array, pd.DataFrame):
        column = read(form(x))
        assert np.flatnonzero(column.absent).tolist() == [3]
        assert np.argwhere(column.holes.toarray()).tolist() == [[5, 2]]
        assert_array_equal(column.matrix.toarray(), np.nan_to_num(x))
        assert (column.matrix.data > 0).all()


@pytest.mark.parametrize("dtype", [float, np.int8])
def test_the_callers_matrix_is_not_tidied(dtype):
    messy = sparse.csr_array((np.array([100, 0, 100], dtype), [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert read(messy).matrix.toarray().tolist() == [[0, 200], [0, 0]]
    assert (messy.data.tolist(), messy.indices.tolist()) == ([100, 0, 100], [1, 0, 1])


def test_a_column_does_not_follow_later_edits():
    for array in (POINTS.copy(), POINTS[:, 0].copy()):
        assert not np.shares_memory(read(array).values, array)


def test_sparse_input_is_never_dense():
    matrix = sparse.eye_array(20_000, 500, format="csr")
    for attr in (matrix, pd.DataFrame.sparse.from_spmatrix(matrix)):
        tracemalloc.start()
        column = read(attr)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert column.matrix.nnz == 500
        assert peak < 20_000 * 500  # a byte an entry


@pytest.mark.parametrize(
    ("attr", "likelihood", "message"),
    [
        (sparse.csr_array(-WORDS), None, "node 0.*cannot be negative"),
        (POINTS, "counts", "-2.0 at node 0, in entry 1"),
        (sparse.csr_array(WORDS), "gaussian", "not made dense"),
        (sparse.csr_array(WORDS), "categorical", "one value per node"),
        (sparse.csr_array([[0, 0], [0, np.inf]]), None, "node 1, in entry 1, which is not finite"),
        (sparse.csr_array([[1j]]), None, "real numbers"),
        ([Counter(a=1), Counter(b=-1)], None, "node 1, in entry 'b'"),
        ([{"a"}, 5], None, "node 1, where other nodes have tags"),
        (pd.DataFrame({"a": [1, 2], "b": [1, 0], "c": ["x", "y"]}), "counts", "'c' is 'x'"),
    ],
)
def test_refusals(attr, likelihood, message):
    with pytest.raises(InputError, match=message):
        read(attr, likelihood)


@pytest.mark.parametrize("form", [set, list, tuple, np.array, Counter, lambda t: dict(Counter(t))])
@pytest.mark.parametrize("stored", [lambda value: value, str])
def test_forms_of_tags(form, stored):
    column = read([stored(form(tags)) for tags in (["z", "b"], [], ["b", "a"])] + [None])
    assert column.features == ("a", "b", "z")
    assert column.matrix.toarray().tolist() == [[0, 1, 1], [0, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert column.absent.tolist() == [False, False, False, True]


def test_repeated_and_bare_tags():
    assert read([["a", "b", "a"], "b"]).matrix.toarray().tolist() == [[2, 1], [0, 1]]


def test_words_beside_other_columns():
    table = pd.DataFrame(WORDS, columns=VOCABULARY)
    table.insert(0, "age", RNG.integers(20, 60, 40))
    table["the"] = np.arange(40) % 3
    table["city"] = ["x", "y"] * 20
    age, words, city = read_all(table)
    assert (age.name, age.kind, city.name, city.kind) == ("age", "gaussian", "city", "categorical")
    assert words.features == (*VOCABULARY, "the")
    assert_array_equal(words.matrix.toarray(), table[list(words.features)])
    apart = read_all(table, {"w3": "gaussian"})
    assert [column.name for column in apart] == ["age", "attr", "w3", "city"]


def test_counts_join_on_request():
    table = pd.DataFrame({"a": [1, 5, 2], "b": ["3", "0", "7"]})
    column = read(table, "counts")
    assert column.features == ("a", "b")
    assert column.matrix.toarray().tolist() == [[1, 3], [5, 0], [2, 7]]
    assert [c.kind for c in read_all(table, {"b": "counts"})] == ["gaussian", "counts"]
