"""The attributes of a graph's nodes or edges: read in place, or copied for a snapshot."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from .._data import Array
from .._errors import InputError
from .arrays import listed, native
from .frames import Field
from .values import show


class Table(Protocol):
    """Named values, with a row per node or per edge."""

    def names(self) -> list[Hashable]:
        """The names that any row has, in order of first appearance."""

    def values(self, name: Hashable) -> list[Any]:
        """A new list with None where a row lacks the name. KeyError if they all lack it."""

    def copy(self) -> "StoredTable":
        """The same values, sharing nothing that can be edited."""


@dataclass(frozen=True, eq=False)
class StoredTable:
    """Columns that list only the rows which have them, so that many rare names stay cheap."""

    n_rows: int
    columns: Mapping[Hashable, tuple[Array, list[Any]]]

    def names(self) -> list[Hashable]:
        return list(self.columns)

    def values(self, name: Hashable) -> list[Any]:
        rows, values = self.columns[name]
        if len(values) == self.n_rows:
            return list(values)
        filled = [None] * self.n_rows
        for row, value in zip(rows.tolist(), values, strict=True):
            filled[row] = value
        return filled

    def copy(self) -> "StoredTable":
        columns = {name: (rows, _copies(values)) for name, (rows, values) in self.columns.items()}
        return StoredTable(self.n_rows, columns)

    def records(self) -> list[dict[Hashable, Any]]:
        """A dict per row, as NetworkX keeps attributes."""
        records: list[dict[Hashable, Any]] = [{} for _ in range(self.n_rows)]
        for name, (rows, values) in self.columns.items():
            for row, value in zip(rows.tolist(), values, strict=True):
                records[row][name] = value
        return records


@dataclass(frozen=True, eq=False)
class DictTable:
    """NetworkX's attribute dicts, walked anew for each question."""

    records: Callable[[], Iterator[Mapping[Hashable, Any]]]

    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(chain.from_iterable(self.records())))

    def values(self, name: Hashable) -> list[Any]:
        if not any(name in record for record in self.records()):
            raise KeyError(name)
        return [record.get(name) for record in self.records()]

    def copy(self) -> StoredTable:
        rows, values = defaultdict(list), defaultdict(list)
        row = -1
        for row, record in enumerate(self.records()):
            for name, value in record.items():
                rows[name].append(row)
                values[name].append(value)
        columns = {name: (np.array(rows[name]), _copies(values[name])) for name in rows}
        return StoredTable(row + 1, columns)


@dataclass(frozen=True, eq=False)
class SequenceTable:
    """An igraph ``VertexSeq`` or ``EdgeSeq``, in which None is an unset value."""

    sequence: Any

    def names(self) -> list[Hashable]:
        return list(self.sequence.attribute_names())

    def values(self, name: Hashable) -> list[Any]:
        if name not in self.names():  # igraph would read an int as a position
            raise KeyError(name)
        return self.sequence[name]

    def copy(self) -> StoredTable:
        return _stored(self, len(self.sequence))


@dataclass(frozen=True, eq=False)
class FieldTable:
    """The columns of a caller's table, copied with their types."""

    fields: Mapping[Hashable, Field]
    n_rows: int
    rows: Array | None  # each row's place in the fields or -1, unless they are the same

    @classmethod
    def of(cls, fields: list[Field], n_rows: int, rows: Array | None, title: str) -> "FieldTable":
        copies = {}
        for field in fields:
            if field.name in copies:
                raise InputError(f"{title} has two columns named {show(field.name)}. Rename one.")
            data = _copies(field.data) if isinstance(field.data, list) else field.data.copy()
            copies[field.name] = replace(field, data=data)
        return cls(copies, n_rows, rows)

    def names(self) -> list[Hashable]:
        return list(self.fields)

    def values(self, name: Hashable) -> list[Any]:
        data = self.fields[name].data
        values = list(data) if isinstance(data, list) else listed(np.asarray(data))
        return values if self.rows is None else take(values, self.rows)

    def copy(self) -> StoredTable:
        return _stored(self, self.n_rows)


def take(values: Iterable[Any], rows: Array) -> list[Any]:
    """The value in each of `rows`, and None for the row -1."""
    padded = [*values, None]
    return [padded[row] for row in rows.tolist()]


def _stored(table: Table, n_rows: int) -> StoredTable:
    columns = {}
    for name in table.names():
        values = table.values(name)
        rows = np.flatnonzero([value is not None for value in values])
        columns[name] = rows, _copies(value for value in values if value is not None)
    return StoredTable(n_rows, columns)


def _copies(values: Iterable[Any]) -> list[Any]:
    """Copy containers and arrays. Other objects may be categories, so they keep their identity."""
    copies = list(values)
    editable = set(filter(_is_editable, set(map(type, copies))))
    if editable:
        return [_copy(value) if type(value) in editable else value for value in copies]
    return copies


def _is_editable(kind: type) -> bool:
    is_array = hasattr(kind, "__array__") and not issubclass(kind, np.generic)
    return is_array or kind is tuple or kind.__hash__ is None


def _copy(value: Any) -> Any:
    if type(value) in (list, tuple):  # far quicker than deepcopy on long vectors
        return type(value)(_copies(value))
    if type(value) is dict:
        return dict(zip(value, _copies(value.values()), strict=True))
    try:
        # A tensor's own deep copy takes all of the storage that it is a view of.
        return deepcopy(native(value) if hasattr(value, "detach") else value)
    except (
        TypeError,
        RuntimeError,
        InputError,
    ):  # a handle to something: it must not block a snapshot
        return value
