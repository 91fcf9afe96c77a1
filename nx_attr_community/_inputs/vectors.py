"""Gather what the nodes hold into an array or a sparse matrix, where it is more than scalars."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array
from .arrays import listed, native, natives, unmasked
from .raw import RawColumn, Stored
from .scalars import numbers_of
from .values import (
    EXACT_FLOATS,
    Meaning,
    interpret,
    is_null,
    plain,
    seconds_of,
    show,
    unpack,
    years,
)

_PLAIN_NUMBERS = {float, int, type(None), np.float64, np.float32, np.int64, np.int32}
_COLLECTIONS = (list, tuple, np.ndarray, Set, Mapping, sparse.sparray, sparse.spmatrix)
_SAMPLE = 20  # values looked at to tell whether a file stored vectors as text


def gather(
    raw: RawColumn, as_levels: bool = False, vocabulary: Collection[Hashable] | None = None
) -> RawColumn:
    """`raw` with a list of scalars, a numeric array or a sparse matrix as its data.

    With `as_levels`, each node's value stays whole and exact, to serve as a category. With a
    fitted `vocabulary`, text is tags even where it would not look so alone.
    """
    data = raw.data
    if isinstance(data, Stored):
        data = _densify(data, raw)
    if isinstance(data, np.ndarray):
        data = _simplify(data)
    if not isinstance(data, list) or (raw.is_factor and not vocabulary):
        return replace(raw, data=data)
    if as_levels:
        return replace(raw, data=[_hashable(value) for value in data])
    data = natives(data)
    types = set(map(type, data))
    # A tensor inside a list raises either of the last two.
    with suppress(
        OverflowError, ValueError, TypeError, RuntimeError
    ):  # the slow path below names the node
        if types <= _PLAIN_NUMBERS:
            numbers = np.array(data, float)
            if types.isdisjoint((int, np.int64)) or not (np.abs(numbers) >= EXACT_FLOATS).any():
                return replace(raw, data=numbers)
        if types <= {list, tuple, np.ndarray}:
            rows = np.array(data)
            if rows.ndim == 2 and rows.size and rows.dtype.kind in "biuf":
                return replace(raw, data=_simplify(rows))
    if any(issubclass(kind, str) for kind in types):
        sample = islice((v for v in data if isinstance(v, str) and not _is_gap(v)), _SAMPLE)
        if any(unpack(text) is not text for text in sample):
            data = [unpack(value) for value in data]
            types = set(map(type, data))
    if not (vocabulary or any(map(_is_collection, types))):
        return replace(raw, data=data)
    values = [None if _is_gap(value) else _open(value) for value in data]
    if vocabulary and _are_fitted_tags(values, vocabulary):
        return _gather_bags(raw, values)
    return _gather_collections(raw, values)


def _densify(stored: Stored, raw: RawColumn) -> Array:
    values = np.full(len(raw.nodes), stored.fill)
    values[stored.rows] = stored.values
    if raw.absent is not None:
        values[raw.absent] = np.nan
    return values


def _simplify(array: Array) -> Array | list[Any]:
    if array.ndim > 1:
        array = array.reshape(len(array), -1)
        array = array[:, 0] if array.shape[1] == 1 else array
    if array.dtype.kind == "M":
        since_1970 = array.astype("datetime64[us]") - np.datetime64(0, "us")
        return np.asarray(years(seconds_of(since_1970)))
    if array.dtype.kind == "m":
        return np.asarray(seconds_of(array))
    return array if array.dtype.kind in "biuf" else listed(array)


def _is_collection(kind: type) -> bool:
    return issubclass(kind, _COLLECTIONS)


def _is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return interpret(value)[0] in (Meaning.MISSING, Meaning.MARKER)
    return is_null(value)


def _open(value: Any) -> Any:
    """An array as a flat vector of numbers, and any other vector as a list of plain values."""
    if isinstance(value, np.ndarray):
        flat = unmasked(value).ravel()
        return flat if flat.dtype.kind in "biuf" else listed(flat)
    return listed(value) if isinstance(value, list | tuple) else value


def _hashable(value: Any) -> Any:
    value = native(value)
    if isinstance(value, set):
        return frozenset(map(_hashable, value))
    if isinstance(value, list | np.ndarray) or type(value) is tuple:
        return tuple(map(_hashable, listed(value)))
    return value


def _gather_collections(raw: RawColumn, values: list[Any]) -> RawColumn:
    types = set(map(type, values))
    if not any(map(_is_collection, types)):
        return gather(replace(raw, data=values))
    raw = replace(raw, absent=np.array([value is None for value in values]))
    if any(map(sparse.issparse, values)):
        return replace(raw, data=_stack_sparse(raw, values))
    if any(issubclass(kind, Set | Mapping) for kind in types) or _are_tags(values):
        return _gather_bags(raw, values)
    if all(value is None or _is_single(value) for value in values):
        return gather(replace(raw, data=[None if v is None else listed(v)[0] for v in values]))
    return replace(raw, data=_stack(raw, values))


def _is_single(value: Any) -> bool:
    """Whether `value` is a vector of one number or time, which is read as that value."""
    is_one = _is_collection(type(value)) and len(value) == 1
    return is_one and interpret(value[0])[0] is not Meaning.WORD


def _are_tags(values: list[Any]) -> bool:
    items = [item for value in values if isinstance(value, list | tuple) for item in value]
    texts = {item for item in items if isinstance(item, str)}
    meanings = Counter(interpret(text)[0] for text in texts)
    if meanings[Meaning.WORD] <= meanings[Meaning.NUMBER] + meanings[Meaning.UNCLEAR_NUMBER]:
        return False
    return all(isinstance(item, str) or is_null(item) for item in items)


def _are_fitted_tags(values: list[Any], vocabulary: Collection[Hashable]) -> bool:
    """Text is tags, unless it is whole rows of counts that were printed."""
    given = [value for value in values if value is not None]
    rows = [[value] if isinstance(value, str) else value for value in given]
    if not all(isinstance(row, list | np.ndarray) for row in rows):
        return False
    if not all(isinstance(item, str) or is_null(item) for row in rows for item in row):
        return False
    texts = {item for row in rows for item in row if isinstance(item, str)}
    whole = all(len(row) == len(vocabulary) for row in rows)
    return not whole or not texts.isdisjoint(vocabulary)


def _common_width(raw: RawColumn, values: list[Any], widths: list[int | None]) -> int:
    """The length of every vector. `widths` has None for a value that is no vector."""
    usual = Counter(width for width in widths if width is not None).most_common(1)[0][0]
    for i, (value, width) in enumerate(zip(values, widths, strict=True)):
        if value is not None and width != usual:
            raise raw.error(
                i,
                value,
                f"which is {'a single value' if width is None else f'of length {width}'} where "
                f"other nodes have vectors of length {usual}. Give vectors one length, with NaN "
                "for missing entries, and pass tags as sets.",
            )
    return usual


def _stack_sparse(raw: RawColumn, values: list[Any]) -> sparse.csr_array:
    rows = [sparse.csr_array(v.reshape(1, -1)) if sparse.issparse(v) else None for v in values]
    width = _common_width(raw, values, [None if r is None else r.shape[1] for r in rows])
    empty = sparse.csr_array((1, width))
    return sparse.csr_array(sparse.vstack([empty if row is None else row for row in rows]))


def _stack(raw: RawColumn, values: list[Any]) -> Array:
    lengths = [len(value) if _is_collection(type(value)) else None for value in values]
    width = _common_width(raw, values, lengths)
    matrix = np.full((len(values), width), np.nan)
    for i, value in enumerate(values):
        if isinstance(value, np.ndarray):
            matrix[i] = value
        elif value is not None:
            matrix[i] = _entries(raw, i, list(value))
    return matrix


def _entries(raw: RawColumn, position: int, items: list[Any]) -> list[Any]:
    """The numbers in one node's vector, or among the amounts of its bag."""
    if set(map(type, items)) <= _PLAIN_NUMBERS:
        with suppress(OverflowError):
            return [np.nan if item is None else float(item) for item in items]
    numbers: list[Any] = []
    for item in natives(items):
        meaning, number = interpret(item)
        if meaning not in (Meaning.NUMBER, Meaning.MISSING, Meaning.MARKER):
            remedy = (
                "The vector was cut short when it was printed: save it with tolist() or JSON."
                if isinstance(item, str) and item == "..."
                else "Correct it, or pass values of different kinds as separate attributes."
            )
            raise raw.error(position, items, f"in which {show(item)} is not a number. {remedy}")
        numbers.append(number if meaning is Meaning.NUMBER else np.nan)
    return numbers


def _gather_bags(raw: RawColumn, values: list[Any]) -> RawColumn:
    words: list[Hashable] = []
    amounts: list[float] = []
    indptr = [0]
    for i, value in enumerate(values):
        if isinstance(value, Mapping):
            words += listed(value)
            amounts += _entries(raw, i, list(value.values()))
        elif value is not None:
            tags = _tags(raw, i, value)
            words += tags
            amounts += [1.0] * len(tags)
        indptr.append(len(words))
    # Sorted, because the order of a set of strings changes with PYTHONHASHSEED.
    features = tuple(sorted(map(plain, dict.fromkeys(words)), key=repr))
    index = {feature: j for j, feature in enumerate(features)}
    columns = np.array([index[word] for word in words], np.int64)
    shape = (len(values), len(features))
    matrix = sparse.csr_array((np.array(amounts, float), columns, indptr), shape=shape)
    absent = np.array([value is None for value in values])
    return replace(raw, data=matrix, absent=absent, features=features)


def _tags(raw: RawColumn, position: int, value: Any) -> list[Hashable]:
    if isinstance(value, str) and not value.lstrip().startswith(("[", "{")):
        return [value]  # GML stores a list of one as its item
    if _is_collection(type(value)):
        tags = listed(value)
        if all(isinstance(tag, Hashable) for tag in tags):
            return [tag for tag in tags if not is_null(tag)]
    problem = "where other nodes have tags. Give a set of tags, a dict of counts, or None."
    raise raw.error(position, value, problem)


def as_matrix(raw: RawColumn) -> RawColumn:
    """A gathered column with two dimensions: a scalar becomes a row of one number."""
    if isinstance(raw.data, list) or raw.data.ndim == 1:
        return replace(raw, data=numbers_of(raw)[:, None])
    return raw
