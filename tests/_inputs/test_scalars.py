import datetime as dt
import enum
import re
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nx_attr_community._errors import InputError, InputWarning
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")


def read(values, likelihood=None):
    graph = as_graph(nx.empty_graph([f"n{i}" for i in range(len(values))]))
    (column,) = read_attributes(graph, values, likelihood)
    return column


def numbers(values, likelihood=None):
    column = read(values, likelihood)
    assert (column.kind, column.is_vector, column.values.dtype) == ("gaussian", False, np.float64)
    return column.values[:, 0]


def categories(values, likelihood=None):
    column = read(values, likelihood)
    assert column.codes.dtype == np.int32
    return column.codes.tolist(), column.levels


@pytest.mark.parametrize(
    "value",
    [
        *(-2.5, "-2.5", " -2.5 ", "-25e-1", "\u22122.5", "-2.5\xa0", b"-2.5"),
        *(Decimal("-2.5"), Fraction(-5, 2), np.float16(-2.5), np.array(-2.5)),
    ],
)
def test_spellings_of_a_number(value):
    assert_array_equal(numbers([1, value, 7.0]), [1, -2.5, 7])


@pytest.mark.parametrize(
    "gap",
    [None, np.nan, pd.NA, pd.NaT, Decimal("NaN"), np.ma.masked, "", " ", "NA", "None", "?", "#N/A"],
)
def test_spellings_of_a_missing_number(gap):
    assert_array_equal(numbers([gap, 1.5, "2", 3]), [np.nan, 1.5, 2, 3])


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.none() | st.floats(-1e15, 1e15), min_size=1, max_size=12))
def test_text_reads_as_the_numbers_that_it_spells(values):
    values = [*values, 0.25, 1.25, 2.25]
    assert_array_equal(numbers([str(v) for v in values]), np.array(values, float))


@pytest.mark.parametrize(
    "bad", ["3,5", "1,234", "oops", "$5", "12%", "1 234", "1_0", "(5)", 1j, np.inf, "-inf", 10**400]
)
def test_a_value_that_is_no_finite_number_is_named(bad):
    with pytest.raises(InputError, match=re.escape(repr(bad)[:20]) + ".* at node 'n2'"):
        read([1.5, 2.5, bad, 4.5])


@pytest.mark.parametrize("form", ["{},5", "1,{:03}", "${}.50", "{}%", "{} kg", "EUR {}", "{};2;3"])
def test_a_column_of_unclear_numbers_is_never_categories(form):
    with pytest.raises(InputError, match=re.escape(f"'{form.format(0)}' at node 'n0'")):
        read([form.format(i % 30) for i in range(90)])


def test_a_common_stray_word_is_still_stray():
    with pytest.raises(InputError, match="'unknown' at node 'n0'"):
        read(["unknown"] * 50 + [0.5 * i for i in range(10)])


@pytest.mark.parametrize(
    "levels",
    [
        ("1A", "2B", "3"),
        ("18-24", "25-34", "65+"),
        ("(0, 10]", "(10, 20]", "(20, 30]"),
        ("[deleted]", "bob", "may"),
        ("1.2.3", "1.2.4", "2.0.0"),
        ("none", "some", "-"),
        tuple(enum.IntEnum("Rank", "low middle high")),
    ],
)
def test_categories_that_resemble_something_else(levels):
    assert categories([*levels] * 4) == ([0, 1, 2] * 4, levels)


@pytest.mark.parametrize("form", [int, float, str, bool, np.float32, lambda v: f"{v:.1f}"])
def test_two_values_are_categories_in_any_form(form):
    assert categories([form(1), None, form(0), form(1)]) == ([0, -1, 1, 0], (1, 0))


def test_booleans():
    assert categories(np.array([True, True])) == ([0, 0], (True,))
    assert categories([True, "true", "False", False])[0] == [0, 0, 1, 1]


def test_a_constant_number_stays_a_number():
    assert_array_equal(numbers([4, 4, 4]), [4, 4, 4])


def test_a_pandas_categorical_is_taken_at_its_word():
    assert categories(pd.Categorical([3, 1, None, 2])) == ([0, 1, -1, 2], (3, 1, 2))
    assert categories(pd.Categorical(["EU", "NA", "EU"])) == ([0, 1, 0], ("EU", "NA"))


def test_spaces_and_unicode_forms_are_one_category():
    assert categories(["caf\xe9", " caf\xe9 ", "cafe\u0301", "", "b"])[0] == [0, 0, 0, -1, 1]


@pytest.mark.parametrize("other", ["LA PAZ", "La  Paz", "La Paz.", "\uff2ca Paz"])
def test_other_spellings_are_merged_with_a_warning(other):
    with pytest.warns(InputWarning, match=re.escape(f"'La Paz', '{other}'")):
        assert categories(["La Paz", "Rome", other]) == ([0, 1, 0], ("La Paz", "Rome"))


@pytest.mark.parametrize("word", ["NA", "None"])
def test_a_doubtful_category_is_missing_with_a_warning(word):
    with pytest.warns(InputWarning, match=word):
        assert categories(["a", word, "b"]) == ([0, -1, 1], ("a", "b"))


@pytest.mark.parametrize("form", ["c{}", "Market {}", "lab {}", "{:x}z"])
def test_thousands_of_levels(form):
    codes, levels = categories([form.format(i % 3000) for i in range(9000)])
    assert (len(levels), codes[3001]) == (3000, 1)


def test_likelihood_overrides_the_values():
    assert categories([7, "7.0", 2.5, "NA"], "categorical") == ([0, 0, 1, -1], (7, 2.5))
    assert_array_equal(numbers([0, 1, 1], "gaussian"), [0, 1, 1])
    assert categories([2**60, 2**60 + 1, str(2**60)], "categorical")[0] == [0, 1, 0]
    assert categories([(1, 2), (2, 1), [1, 2]], "categorical") == ([0, 1, 0], ((1, 2), (2, 1)))
    counts = read([3, None, 0], "counts")
    assert counts.matrix.toarray().tolist() == [[3], [0], [0]]
    assert counts.absent.tolist() == [False, True, False]
    with pytest.raises(InputError, match="'a' at node 'n0'"):
        read(["a", "b", "a"], "gaussian")


@pytest.mark.parametrize(
    "values",
    [
        [f"user{i}" for i in range(30)],
        [f"user{i}" for i in range(29)] + ["user0"],
        list(range(100, 130)),
        [str(i) for i in range(33) if i % 11],
        np.arange(30.0)[::-1],
    ],
)
def test_identifiers_are_ignored(values):
    with pytest.warns(InputWarning, match="like an ID"):
        assert categories(values) == ([-1] * 30, ())


def test_what_is_no_identifier():
    assert_array_equal(numbers(list(range(8))), range(8))
    assert_array_equal(numbers(list(range(0, 300, 10))), range(0, 300, 10))
    assert_array_equal(numbers(list(range(30)), "gaussian"), range(30))
    assert categories(["a", "b", "c"])[0] == [0, 1, 2]


@pytest.mark.parametrize("likelihood", [None, "gaussian", "categorical", "counts"])
@pytest.mark.parametrize("values", [[None, None], ["", "NA"], np.full((2, 1), np.nan)])
def test_a_wholly_missing_column_warns(values, likelihood):
    with pytest.warns(InputWarning, match="missing for every node"):
        assert categories(values, likelihood) == ([-1, -1], ())


DAYS = ["2020-01-01", "2021-07-02", None, "1950-01-01"]


@pytest.mark.parametrize(
    "values",
    [
        DAYS,
        [d and dt.date.fromisoformat(d) for d in DAYS],
        [d and f"{d}T02:00:00+02:00" for d in DAYS],
        np.array(DAYS, "datetime64[D]"),
        list(np.array(DAYS, "datetime64[ns]")),
        pd.to_datetime(DAYS),
        pd.to_datetime(DAYS, utc=True).tolist(),
        pd.to_datetime(DAYS).to_period("D"),
    ],
)
def test_dates_are_years(values):
    assert_allclose(numbers(values), [2020, 2021.5, np.nan, 1950], atol=0.003, rtol=0)
    assert_array_equal(numbers(values), numbers(DAYS))


def test_durations_are_seconds_and_times_are_hours():
    minutes = np.array([1, 2, 4], "timedelta64[m]")
    for values in (minutes, list(minutes), minutes.tolist()):
        assert_array_equal(numbers(values), [60, 120, 240])
    in_years = np.array([1, 2, 4], "timedelta64[Y]")
    for values in (in_years, list(in_years)):
        assert_allclose(numbers(values) / 86400 / 365.2425, [1, 2, 4])
    assert_array_equal(numbers([dt.time(1, 30), "9:15", "23:00:00"]), [1.5, 9.25, 23])


@pytest.mark.parametrize(
    "form",
    ["0{}/02/2024", "{}.2.2024", "{} Feb 2024", "Feb {}, 2024", "2024/02/0{}", "2024-13-0{}"],
)
def test_an_ambiguous_date_says_how_to_convert(form):
    with pytest.raises(InputError, match=r"node 'n0'.*to_datetime"):
        read([form.format(day) for day in (1, 2, 3)])


def test_dates_and_numbers_do_not_mix():
    with pytest.raises(InputError, match="45000 at node 'n2', which is not a date"):
        read(["2020-01-01", "2020-01-02", 45000])
