"""Number the ids in a column, with the hash table of the column's own library."""

from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._data import Array
from .._errors import InputError
from .arrays import listed, native
from .frames import contents, is_series
from .graph_sources import MAX_SLOTS_PER_NODE
from .values import EXACT_FLOATS, is_blank, is_instance, is_pandas, plain, show

_EXACT_FLOAT32 = 2**24  # as `EXACT_FLOATS`, for floats of half the width


class Coded(NamedTuple):
    codes: Array  # for each row, into `ids`, or -1 where it has none
    ids: list[Any]  # distinct, and not all of them need be used


def encode(column: Any, title: str) -> Coded:
    """A null or blank text is no id. A whole float is an int, as a gap makes floats of those."""
    codes, ids = _factorize(column, title)
    kinds = set(map(type, ids))
    if kinds <= {int} or (kinds == {str} and all(map(str.strip, ids))):
        return Coded(codes, ids)
    is_narrow = str(getattr(column, "type", getattr(column, "dtype", ""))).lower()
    limit = _EXACT_FLOAT32 if is_narrow in ("float", "float32") else EXACT_FLOATS
    places: dict[Hashable, int] = {}
    renumbered = [
        -1 if is_blank(value) else places.setdefault(_tidy(value, limit, title), len(places))
        for value in ids
    ]
    return Coded(np.array([*renumbered, -1], np.intp)[codes], list(places))


def _tidy(value: Any, limit: int, title: str) -> Hashable:
    value = plain(value)
    if not isinstance(value, float) or not value.is_integer():
        return value
    if abs(value) >= limit:
        raise InputError(
            f"{title} holds {show(value)}, a float too large to keep every digit, so different "
            "ids may have become one. Read the ids as text or as integers, as with "
            "pandas.read_csv(..., dtype=str)."
        )
    return int(value)


def _factorize(column: Any, title: str) -> Coded:
    with suppress(TypeError, NotImplementedError):  # the plain way below reads it, or says why not
        if is_pandas(column, "Series", "Index"):
            codes, ids = column.factorize()
            return Coded(codes, listed(ids.tolist()))
        if is_instance(column, "pyarrow", "ChunkedArray") and column.null_count < len(column):
            coded = column.dictionary_encode().unify_dictionaries().combine_chunks()
            indices = coded.indices.cast("int64").fill_null(-1)
            return Coded(indices.to_numpy(), listed(contents(coded.dictionary)[0]))
        if is_instance(getattr(column, "dtype", None), "polars", "String", "Categorical", "Enum"):
            return _factorize_polars_text(column)
    values = native(column) if is_series(column) else column
    are_numbers = isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1
    if are_numbers and not np.ma.is_masked(values):
        return _factorize_numbers(np.asarray(values))
    return _factorize_objects(listed(values), title)


def _factorize_polars_text(series: Any) -> Coded:
    import polars as pl

    series = series.cast(pl.String)
    ids = series.drop_nulls().unique()
    codes = series.cast(pl.Enum(ids)).to_physical().cast(pl.Int64).fill_null(-1)
    return Coded(codes.to_numpy(), ids.to_list())


def _factorize_numbers(numbers: Array) -> Coded:
    is_whole = numbers.dtype.kind != "f" and len(numbers) and numbers.min() >= 0
    if is_whole and (top := int(numbers.max())) < MAX_SLOTS_PER_NODE * len(numbers):
        seen = np.zeros(top + 1, bool)
        seen[numbers] = True
        return Coded((seen.cumsum() - 1)[numbers], np.flatnonzero(seen).tolist())
    ids, codes = np.unique(numbers, return_inverse=True)
    return Coded(codes, ids.tolist())


def _factorize_objects(values: list[Any], title: str) -> Coded:
    places: dict[Any, int] = defaultdict(count().__next__)
    rest = iter(values)
    try:
        codes = np.fromiter(map(places.__getitem__, rest), np.intp, len(values))
    except TypeError:
        row = len(values) - len(list(rest)) - 1
        raise InputError(
            f"{title} holds {show(values[row])} in row {row}, which cannot be a node. Give one "
            "id a row, such as a number, a string or a tuple. pandas' explode splits a list."
        ) from None
    return Coded(codes, list(places))
