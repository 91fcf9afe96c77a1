"""The tables and series of pandas, Polars and Arrow, as named columns of NumPy or Python values.

Each library's own conversion to NumPy loses names, categories, nulls or units, so a column is
an array only where its type survives, and otherwise a list with None for a null.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import eq
from typing import Any

import numpy as np

from .._data import Array
from .._errors import InputError, InputWarning, warn
from .values import is_blank, is_instance, is_pandas, plain, show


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
    keys: Sequence[Any] | None = None  # the index, if there is one
    key_name: Hashable = None
    is_binding: bool = True  # whether the index counts even if it is not about the nodes
    is_table: bool = True  # rather than one column or one matrix

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the index is of unnamed integers, as the one that pandas makes up is."""
        if self.keys is None or self.key_name is not None:
            return False
        return isinstance(self.keys, range) or set(map(type, self.keys)) <= {int, type(None)}

    @property
    def counts_rows(self) -> bool:
        """Whether the index is just that one, and says no more than the order of the rows."""
        return self.is_numbered and all(map(eq, self.keys or (), range(self.n_rows)))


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


def as_known(given: Any) -> Any:
    """Any table or indexed series as one of pandas, Polars or Arrow. Anything else as it is."""
    if is_instance(given, "narwhals", "DataFrame", "LazyFrame", "Series"):
        given = given.to_native()
    if is_instance(given, "polars", "LazyFrame"):
        return given.collect()
    if is_series(given) or is_pandas(given, "DataFrame") or _is_polars_table(given):
        return given
    # The DataFrames of Dask, Modin, cuDF, Spark and a lazy AnnData, and an xarray Dataset.
    if _own_index(given) is not None or is_instance(given, "xarray", "Dataset"):
        for convert in ("to_pandas", "_to_pandas", "to_memory", "compute"):
            if hasattr(type(given), convert):
                return getattr(given, convert)()
    return _as_arrow_table(given) if is_table(given) else given


def _own_index(value: Any) -> Any:
    if is_instance(value, "xarray", "DataArray"):  # its attributes include its coordinates
        return None
    index = getattr(value, "index", None)
    return None if callable(index) else index


def indexed_array(given: Any, fields: list[Field], n_rows: int) -> Frame:
    """The `fields` of an array, with the labels of its rows if it has any, as xarray's do."""
    index = _own_index(given)
    if is_instance(given, "xarray", "DataArray"):
        index = given.indexes.get(given.dims[0])
    if not np.iterable(index) or len(keys := list(map(plain, index))) != n_rows:
        return Frame(fields, n_rows, is_table=len(fields) > 1)
    return Frame(fields, n_rows, keys, getattr(index, "name", None), False, len(fields) > 1)


def read_frame(given: Any, converted: bool = False) -> Frame:
    """What `as_known` returns, with its index. It is `converted` if it came as something else."""
    fields = fields_of(named_series(given))
    frame = Frame(fields, len(given), is_table=not is_series(given) or len(fields) > 1)
    if is_pandas(given, "DataFrame", "Series"):
        name = next((name for name in given.index.names if name is not None), None)
        return replace(frame, keys=given.index.tolist(), key_name=name, is_binding=not converted)
    return _with_arrow_index(frame, given) if is_instance(given, "pyarrow", "Table") else frame


def named_series(given: Any) -> list[tuple[Hashable, Any]]:
    """The columns of what `as_known` returns, without its index."""
    if is_series(given):
        columns = _members(given) or [(_name_of(given), given)]
    elif is_pandas(given, "DataFrame"):
        columns = list(given.items())
    elif _is_polars_table(given):
        columns = [(series.name, series) for series in given.get_columns()]
    else:
        index = _stored_index(given)
        columns = list(zip(given.schema.names, given.columns, strict=True))
        columns = [column for column in columns if column[0] not in index]
    return [(plain(name), series) for name, series in columns]


def fields_of(columns: Iterable[tuple[Hashable, Any]]) -> list[Field]:
    """The members of a struct are columns: ``"struct.member"`` in a table."""
    return [field for name, series in columns for field in _fields(name, series)]


def blank_rows(fields: Sequence[Field], rows: Array) -> Array:
    """Those of `rows` in which every cell is empty. A table without columns has none."""
    for field in fields:
        if not len(rows):
            break
        if isinstance(field.data, list):
            rows = rows[[is_blank(field.data[row]) for row in rows.tolist()]]
        elif (cells := np.asarray(field.data[rows])).dtype.kind in "fmM":
            rows = rows[np.isnan(cells).reshape(len(rows), -1).all(axis=1)]
        else:
            rows = rows[list(map(is_blank, cells.tolist()))]
    return rows if fields else rows[:0]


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


def _stored_index(table: Any) -> list[Any]:
    """In a table made by pandas, the columns that hold the index, or a dict for a range."""
    index = (table.schema.pandas_metadata or {}).get("index_columns") or []
    is_whole = all(isinstance(level, dict) or level in table.schema.names for level in index)
    return index if is_whole else []


def _with_arrow_index(frame: Frame, table: Any) -> Frame:
    if not (index := _stored_index(table)):
        return frame
    if isinstance(stored := index[0], str):
        levels = [table.column(name).to_pylist() for name in index]
        keys = levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))
        name = None if stored.startswith("__index_level_") else stored
        return replace(frame, keys=keys, key_name=name)
    span = range(stored["start"], stored["stop"], stored["step"])
    if len(span) == frame.n_rows:
        return replace(frame, keys=span, key_name=stored["name"], is_binding=False)
    if stored["name"] is not None or span != range(len(span)):
        warn(
            f"The Arrow table was made with the pandas index {show(span)}, which no longer fits "
            f"its {frame.n_rows:,} rows, so they go by their position. To keep the index through "
            "a filter, use pyarrow.Table.from_pandas(table, preserve_index=True).",
            InputWarning,
        )
    return frame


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
