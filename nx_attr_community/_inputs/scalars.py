"""Read a single value per node as numbers or as categories."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np

from .._data import Array, CategoricalColumn, Column, NumericColumn
from .._errors import InputWarning, warn
from .raw import RawColumn
from .values import AXES, Meaning, interpret, plain, show, show_some

_ID_SHARE = 0.9  # real names repeat now and then, so not every one need be distinct
_FEWEST_NAMES = 6  # fewer nodes than this can all differ in an honest category
_FEWEST_SERIALS = 20  # and fewer than this can have consecutive honest measurements
_SERIAL_SPAN = 1.25  # row numbers keep a few gaps after filtering
_MOST_CODES = 20  # a few values such as "3G" are categories; more with one unit are "12.5 kg"

# igraph and R write these for a missing string, but they can be real categories too.
_DOUBTFUL = ("None", "NA")
_WITH_UNIT = re.compile(
    r"(USD|EUR|GBP|CHF|JPY|CNY|INR|[A-Z]+\$)? ?[-+]?\d[\d.,]*(?(1)|( ?\D{1,8}))"
)
_GAPS = (Meaning.MISSING, Meaning.MARKER)
_AS_CATEGORIES = 'If the values are categories, pass likelihood={{{}: "categorical"}}.'


@dataclass(frozen=True, eq=False)
class _Distinct:
    """A column's distinct values in order of appearance, each interpreted once."""

    codes: Array
    values: list[Any]
    meanings: Sequence[Meaning]
    keys: Sequence[Any]

    @classmethod
    def of(cls, raw: RawColumn) -> "_Distinct":
        data = raw.data.tolist() if isinstance(raw.data, np.ndarray) else raw.data
        index: dict[Any, int] = {}
        codes: list[int] = []
        try:
            for value in data:
                codes.append(index.setdefault(value, len(index)))
        except TypeError:
            problem = "which cannot be a category. Use a number, a string or a tuple."
            raise raw.error(len(codes), data[len(codes)], problem) from None
        meanings, keys = zip(*map(interpret, index), strict=True)
        return cls(np.array(codes), list(index), meanings, keys)

    def are_quantities(self) -> bool:
        """Whether the values were meant as numbers or times, even if some cannot be read."""
        if set(self.keys) <= {False, True, None}:
            return Meaning.WORD not in self.meanings
        words = [v for v, m in zip(self.values, self.meanings, strict=True) if m is Meaning.WORD]
        others = sum(meaning not in _GAPS for meaning in self.meanings) - len(words)
        matches = (_WITH_UNIT.fullmatch(word.strip()) for word in words if isinstance(word, str))
        units = Counter(match.groups() for match in matches if match)
        with_one_unit = max(units.values(), default=0)
        if with_one_unit > max(_MOST_CODES, len(words) / 2):
            return True
        return others >= max(2, len(words)) or (others == 1 and not words)

    def numbers(self, raw: RawColumn) -> Array:
        axis = next((meaning for meaning in self.meanings if meaning in AXES), Meaning.NUMBER)
        numbers = np.full(len(self.values), np.nan)
        for i, meaning in enumerate(self.meanings):
            if meaning is axis:
                numbers[i] = self.keys[i]
            elif meaning not in _GAPS:
                problem = _why_not(meaning, axis) + " " + _AS_CATEGORIES.format(show(raw.name))
                raise raw.error(np.argmax(self.codes == i), self.values[i], problem)
        return numbers[self.codes]


def _why_not(meaning: Meaning, axis: Meaning) -> str:
    if meaning is Meaning.UNCLEAR_DATE:
        return (
            "which looks like a date or a time but is not a full ISO 8601 one (2024-01-31, 14:30). "
            "Convert it with pandas.to_datetime(values, format=...), to_timedelta or strptime."
        )
    if meaning is Meaning.UNCLEAR_NUMBER:
        return (
            "which is not a plain number. Write numbers as in 1234.5, with no units or separators "
            "(pandas.read_csv takes decimal= and thousands=), and vectors as in [1.5, 2]."
        )
    return f"which is not {axis.value}. Correct it, or use None for a missing value."


def numbers_of(raw: RawColumn) -> Array:
    """A finite float or NaN per node. Any value that is not a number is an error."""
    if isinstance(raw.data, np.ndarray):
        return _finite(raw, raw.data.astype(float))
    return _finite(raw, _Distinct.of(raw).numbers(raw))


def _finite(raw: RawColumn, numbers: Array) -> Array:
    if (infinite := np.isinf(numbers)).any():
        i = infinite.argmax()
        raise raw.error(i, raw.data[i], "which is not finite. Use None or NaN if missing.")
    return numbers


def infer_scalars(raw: RawColumn) -> Column:
    """The column that the values themselves suggest."""
    distinct = None
    if isinstance(raw.data, np.ndarray):
        numbers = numbers_of(raw)
    else:
        distinct = _Distinct.of(raw)
        if raw.is_factor or not distinct.are_quantities():
            return _categories(raw, distinct)
        numbers = _finite(raw, distinct.numbers(raw))
    seen = numbers[~np.isnan(numbers)]
    if len(seen):
        low, high = seen.min(), seen.max()
        if ((seen == low) | (seen == high)).all() and (low < high or _are_booleans(raw)):
            return _categories(raw, distinct or _Distinct.of(raw))
        if _are_serial_numbers(seen, low, high):
            remedy = f'If it is a rank, pass likelihood={{{show(raw.name)}: "gaussian"}}.'
            return _ignore_identifier(raw, remedy)
    return NumericColumn(raw.name, numbers[:, None], is_vector=False)


def _are_booleans(raw: RawColumn) -> bool:
    return any(isinstance(value, bool | np.bool_) for value in raw.data)


def _are_serial_numbers(seen: Array, low: float, high: float) -> bool:
    n = len(seen)
    if n < _FEWEST_SERIALS or not low + n - 1 <= high < low + _SERIAL_SPAN * n:
        return False
    return bool((seen == np.round(seen)).all()) and len(np.unique(seen)) == n


def _ignore_identifier(raw: RawColumn, remedy: str) -> CategoricalColumn:
    warn(
        f"{raw.title} differs for every node or nearly so, like an ID or a name, and is "
        f"ignored. {remedy}",
        InputWarning,
    )
    return blank_column(raw)


def ignore_empty(raw: RawColumn) -> CategoricalColumn:
    """The column for an attribute that no node has a value of."""
    warn(f"{raw.title} is missing for every node, and is ignored.", InputWarning)
    return blank_column(raw)


def blank_column(raw: RawColumn) -> CategoricalColumn:
    """A column that keeps its name in the results and has no effect on them."""
    return CategoricalColumn(raw.name, np.full(len(raw.nodes), -1, np.int32), ())


def read_categories(raw: RawColumn) -> CategoricalColumn:
    """The values as levels, whatever they look like."""
    return _categories(raw, _Distinct.of(raw))


def read_labels(raw: RawColumn) -> CategoricalColumn:
    """As `read_categories`, but silent if no node has a label or each has its own."""
    return _categories(raw, _Distinct.of(raw), as_labels=True)


def _categories(raw: RawColumn, distinct: _Distinct, as_labels: bool = False) -> CategoricalColumn:
    has_words = Meaning.WORD in distinct.meanings
    spellings: dict[Hashable, list[Any]] = {}
    doubtful = []
    for value, meaning, key in zip(distinct.values, distinct.meanings, distinct.keys, strict=True):
        level = value.strip() if isinstance(value, str) else plain(value)
        if meaning is Meaning.MARKER and not raw.is_factor:
            if not has_words:
                continue
            if level in _DOUBTFUL:
                doubtful.append(level)
                continue
        if meaning is Meaning.NUMBER and not (has_words or isinstance(level, bool)):
            level = int(key) if key % 1 == 0 else key
        if meaning is not Meaning.MISSING:
            spellings.setdefault(key, []).append(level)
    if not spellings:
        return blank_column(raw) if as_labels else ignore_empty(raw)
    codes = _encode(distinct, list(spellings))
    are_names = len(spellings) >= max(_FEWEST_NAMES, _ID_SHARE * (codes >= 0).sum())
    if has_words and are_names and not as_labels:
        remedy = f'If it is text, pass likelihood={{{show(raw.name)}: "counts"}} to read its words.'
        return _ignore_identifier(raw, remedy)
    if doubtful:
        warn(
            f"{raw.title} holds {show_some(doubtful)}, which is read as missing. If it is a "
            "real category, rename it or pass a pandas categorical.",
            InputWarning,
        )
    _warn_of_spellings(raw, list(spellings.values()))
    return CategoricalColumn(raw.name, codes, tuple(same[0] for same in spellings.values()))


def _warn_of_spellings(raw: RawColumn, spellings: list[list[Any]]) -> None:
    for same in spellings:
        texts = dict.fromkeys(normalize("NFC", level) for level in same if isinstance(level, str))
        if len(texts) > 1:
            warn(
                f"{raw.title} has values that differ only in case or form, such as "
                f"{show_some(texts)}. They are read as one category; rename them if they are not.",
                InputWarning,
            )
            return


def _encode(distinct: _Distinct, keys: list[Hashable]) -> Array:
    index = {key: code for code, key in enumerate(keys)}
    return np.array([index.get(key, -1) for key in distinct.keys], np.int32)[distinct.codes]


def categories_like(raw: RawColumn, levels: tuple[Hashable, ...]) -> CategoricalColumn:
    """The values as codes into fitted levels. Any other value is missing."""
    keys = [interpret(level)[1] for level in levels]
    return CategoricalColumn(raw.name, _encode(_Distinct.of(raw), keys), levels)
