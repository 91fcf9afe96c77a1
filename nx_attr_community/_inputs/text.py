"""Tell free text from names and categories, and read it as a bag of words."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from .._data import CountColumn
from .arrays import listed
from .matrices import read_counts, with_features
from .raw import RawColumn
from .values import MISSING_TEXT, Meaning, interpret, is_null, unpack
from .words import FILLERS, length_in_words, words_in

_SAMPLE = 500  # distinct values, evenly spread, that speak for the column
_FEWEST_TEXTS = 6  # fewer than this can all differ in an honest category
_OWN_SHARE = 1 / 3  # of the nodes have a text that no other has. Long labels repeat far more.
# The mean number of words that makes text. Names have up to four or five, but they are in
# capitals where the script has any, and a date in full has about five.
_LOWER_CASE_WORDS, _CASELESS_WORDS, _CAPITALISED_WORDS, _DATE_WORDS = 2.75, 4.0, 5.0, 7.0
_CAPITALISED_SHARE = 0.6  # German prose stays under half, and names with "van" or "de" above


def guess_text(raw: RawColumn) -> CountColumn | None:
    """The column's words, if its values are sentences and not names, ids or categories."""
    if (texts := _texts(raw)) is None:
        return None
    repeats = Counter(filter(None, texts))
    # The commonest may be a placeholder, such as "No description". A categorical type is believed
    # until its levels are useless as such.
    others = repeats.total() - max(repeats.values(), default=0)
    n_own = sum(times == 1 for times in repeats.values())
    if n_own < max(_FEWEST_TEXTS, others * (1 - _OWN_SHARE if raw.is_factor else _OWN_SHARE)):
        return None
    sample = _sample(list(repeats))
    if _are_packed(sample) or np.mean(list(map(length_in_words, sample))) < _words_needed(sample):
        return None
    bags = _bags(raw, texts)
    return _column(bags, shared) if len(shared := _shared_words(bags)) > 1 else None


def read_text(raw: RawColumn) -> CountColumn | None:
    """The words of a column that the caller says is counts, if any value has several."""
    if (texts := _texts(raw)) is None:
        return None
    sample = _sample(list(dict.fromkeys(filter(None, texts))))
    worded = [text for text in sample if interpret(text)[0] is Meaning.WORD]
    if 2 * len(worded) <= len(sample) or _are_packed(sample):
        return None
    if not any(len(words_in(text)) > 1 for text in worded):
        return None
    bags = _bags(raw, texts)
    return _column(bags, shared if len(shared := _shared_words(bags)) > 1 else bags.features or ())


def text_like(raw: RawColumn, vocabulary: tuple[Hashable, ...]) -> CountColumn | None:
    """New text over a fitted vocabulary, unless the values are something else, such as dicts."""
    return None if (texts := _texts(raw)) is None else _column(_bags(raw, texts), vocabulary)


def _texts(raw: RawColumn) -> list[str] | None:
    """Each node's text, which is empty if missing. None if the column holds no text."""
    data = raw.data
    if isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype.kind in "OSUT":
        data = listed(data)
    if not isinstance(data, list):
        return None
    kinds = set(map(type, data))
    if not any(issubclass(kind, str | bytes) for kind in kinds):
        return None
    if any(hasattr(kind, "__len__") and not issubclass(kind, str | bytes) for kind in kinds):
        return None
    return list(map(_as_text, data))


def _as_text(value: Any) -> str:
    if not isinstance(value, str):
        if is_null(value):
            return ""
        # A spreadsheet makes a number of the title "1984".
        value = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text: str = value.strip()
    return "" if text in MISSING_TEXT else text


def _sample(texts: list[str]) -> list[str]:
    return texts[:: len(texts) // _SAMPLE + 1]


def _are_packed(sample: Sequence[str]) -> bool:
    """Whether they are vectors, sets or dicts that a file stored as text."""
    return 2 * sum(unpack(text) is not text for text in sample) > len(sample)


def _words_needed(sample: Sequence[str]) -> float:
    if 2 * sum(interpret(text)[0] is Meaning.WORD for text in sample) <= len(sample):
        return _DATE_WORDS
    initials = [piece[0] for text in sample for piece in text.split() if piece[0].isalpha()]
    upper, lower = sum(map(str.isupper, initials)), sum(map(str.islower, initials))
    if 2 * (upper + lower) <= len(initials):
        return _CASELESS_WORDS
    is_capitalised = upper >= _CAPITALISED_SHARE * (upper + lower)
    return _CAPITALISED_WORDS if is_capitalised else _LOWER_CASE_WORDS


def _bags(raw: RawColumn, texts: list[str]) -> RawColumn:
    """A word counts as the root of its repeats, since one that has come is likely to come again."""
    places: dict[str, int] = defaultdict(count().__next__)
    columns: list[int] = []
    indptr = [0]
    for text in texts:
        columns += map(places.__getitem__, words_in(text))
        indptr.append(len(columns))
    entries = (np.ones(len(columns)), np.array(columns, np.int64), indptr)
    matrix = sparse.csr_array(entries, shape=(len(texts), len(places)))
    matrix.sum_duplicates()
    absent = np.array([not text for text in texts])
    return replace(raw, data=matrix.sqrt(), absent=absent, features=tuple(places))


def _shared_words(bags: RawColumn) -> tuple[str, ...]:
    """A word that only one node has cannot join it to any other."""
    words: tuple[Any, ...] = bags.features or ()
    n_nodes = np.bincount(bags.data.indices, minlength=len(words))
    shared = {words[at] for at in np.flatnonzero(n_nodes > 1).tolist()}
    return tuple(sorted(shared - FILLERS))


def _column(bags: RawColumn, vocabulary: tuple[Hashable, ...]) -> CountColumn:
    return replace(read_counts(with_features(bags, vocabulary)), is_text=True)
