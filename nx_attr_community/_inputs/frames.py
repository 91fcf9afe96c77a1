"""The tables and series of pandas, Polars and Arrow, as named columns of NumPy or Python values.

Each library's own conversion to NumPy loses names, categories, nulls or units, so a column is
an array only where its type survives, and otherwise a list with None for a null.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .values import is_instance, is_pandas, plain


@dataclass(frozen=True, eq=False)
class Field:
    """One column, in the order of the caller's rows."""

    name: Hashable  # None for a series that has no name
    data: Any  # a list, an array, or a sparse pandas array of numbers
    is_factor: bool = False


@dataclass(frozen=True, eq=False)
class Frame:
    fields: list[Field]
    n_rows: int
    keys: list[Any] | None = None  # the index, if there is one


def is_table(value: object) -> bool:
    return (
        is_pandas(value, "DataFrame")
        or is_instance(value, "polars", "DataFrame", "LazyFrame")
        or is_instance(value, "pyarrow", "Table", "RecordBatch", "RecordBatchReader")
        or all(hasattr(type(value), name) for name in ("__arrow_c_stream__", "columns"))
    )


def is_series(value: object) -> bool:
    return (
        is_pandas(value, "Series", "Index")
        or is_instance(value, "pandas.api.extensions", "ExtensionArray")
        or is_instance(value, "polars", "Series")
        or _is_arrow(value)
    )


def _is_arrow(value: object) -> bool:
    return is_instance(value, "pyarrow", "Array", "ChunkedArray")


def read_frame(given: Any) -> Frame:
    """A table or a series. The fields of a struct are columns: ``"struct.field"`` in a table."""
    if is_instance(given, "polars", "LazyFrame"):
        given = given.collect()
    elif not (is_series(given) or is_pandas(given, "DataFrame") or _is_polars_table(given)):
        given = _as_arrow_table(given)
    keys = given.index.tolist() if is_pandas(given, "DataFrame", "Series") else None
    if is_series(given):
        columns = _members(given) or [(_name_of(given), given)]
    elif is_pandas(given, "DataFrame"):
        columns = list(given.items())
    elif _is_polars_table(given):
        columns = [(series.name, series) for series in given.get_columns()]
    else:
        columns, keys = _arrow_columns(given)
    fields = [field for name, series in columns for field in _fields(plain(name), series)]
    return Frame(fields, len(given), keys)


def _is_polars_table(value: object) -> bool:
    return is_instance(value, "polars", "DataFrame")


def _as_arrow_table(table: Any) -> Any:
    """Arrow's own kinds of table, and those that export to it, as DuckDB's and Narwhals' do."""
    try:
        import pyarrow
    except ImportError:
        raise InputError(
            f"A {type(table).__name__} is read through Arrow. Run `pip install pyarrow`, or pass "
            "a pandas or Polars table."
        ) from None
    return table if isinstance(table, pyarrow.Table) else pyarrow.table(table)


def _name_of(series: Any) -> Hashable:
    if is_instance(series, "polars", "Series"):
        return series.name or None
    return series.name if is_pandas(series, "Series") else None


def _arrow_columns(table: Any) -> tuple[list[tuple[Any, Any]], list[Any] | None]:
    """A table made by pandas may hold its index as columns, which are keys and no attributes."""
    columns = list(zip(table.schema.names, table.columns, strict=True))
    index = (table.schema.pandas_metadata or {}).get("index_columns")
    if not index or not all(name in table.schema.names for name in index):
        return columns, None
    levels = [table.column(name).to_pylist() for name in index]
    keys = levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))
    return [column for column in columns if column[0] not in index], keys


def _fields(name: Hashable, series: Any) -> Iterator[Field]:
    if members := _members(series):
        for member, part in members:
            yield from _fields(f"{name}.{member}", part)
    else:
        yield Field(name, *contents(series))


def _members(series: Any) -> list[tuple[Any, Any]]:
    """The fields of a struct, null wherever the whole struct is. Other series have none."""
    series = _unwrapped(series)
    if _is_arrow(series) and is_instance(series.type, "pyarrow", "StructType"):
        return [(f.name, part) for f, part in zip(series.type, series.flatten(), strict=True)]
    if is_instance(getattr(series, "dtype", None), "polars", "Struct"):
        return [(name, series.struct.field(name)) for name in series.struct.fields]
    return []


def _unwrapped(series: Any) -> Any:
    """The Arrow array inside a pandas object, or the pandas type inside an Arrow array."""
    if is_pandas(getattr(series, "dtype", None), "ArrowDtype"):
        series = getattr(series, "array", series).__arrow_array__()
    if not _is_arrow(series):
        return series
    # Arrow itself gives periods and intervals as bare numbers.
    if _is_from_pandas(series.type):
        return series.to_pandas()
    is_factor = is_instance(series.type, "pyarrow", "DictionaryType")
    if is_factor and _is_from_pandas(series.type.value_type):  # as pandas.cut makes
        whole = _in_one_piece(series)
        return whole.dictionary.take(whole.indices).to_pandas().astype("category")
    return series


def _is_from_pandas(kind: Any) -> bool:
    return bool(getattr(kind, "extension_name", "").startswith("pandas."))


def _in_one_piece(array: Any) -> Any:
    return array.combine_chunks() if is_instance(array, "pyarrow", "ChunkedArray") else array


def contents(series: Any) -> tuple[Any, bool]:
    """The values of a series, and whether its type says that they are categories."""
    series = _unwrapped(series)
    if _is_arrow(series):
        return _arrow_contents(series)
    if is_instance(series, "polars", "Series"):
        return _polars_contents(series)
    dtype = series.dtype
    if is_pandas(dtype, "SparseDtype") and dtype.kind in "biuf":
        return getattr(series, "array", series), False
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        return series.to_numpy(), False
    return series.tolist(), is_pandas(dtype, "CategoricalDtype")


def _arrow_contents(array: Any) -> tuple[Any, bool]:
    from pyarrow import types

    kind = array.type
    is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind)
    if types.is_timestamp(kind) or types.is_duration(kind) or (is_number and not array.null_count):
        return array.to_numpy(zero_copy_only=False), False
    if types.is_map(kind):
        return [row if row is None else Counter(dict(row)) for row in array.to_pylist()], False
    if types.is_fixed_size_list(kind) and types.is_floating(kind.value_type):
        whole = _in_one_piece(array)
        if not whole.null_count:  # embeddings, which would be ten times the size as lists
            flat = whole.flatten().to_numpy(zero_copy_only=False)
            return flat.reshape(len(whole), kind.list_size), False
    return array.to_pylist(), types.is_dictionary(kind)


def _polars_contents(series: Any) -> tuple[Any, bool]:
    import polars as pl

    kind = series.dtype
    is_number = kind.is_float() or kind in (pl.Boolean, pl.Int8, pl.Int16, pl.Int32, pl.Int64)
    is_embedding = kind == pl.Array and kind.inner.is_float()
    if kind in (pl.Datetime, pl.Duration) or (
        (is_number or is_embedding) and not series.has_nulls()
    ):
        return series.to_numpy(), False
    return series.to_list(), kind in (pl.Categorical, pl.Enum)
