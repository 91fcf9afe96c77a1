"""What one value means: missing, a number, a time, a word, or text that we refuse to guess at."""

import ast
import datetime as dt
import enum
import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np


class Meaning(enum.Enum):
    """The kinds of single value. Each is worded to fit in an error message."""

    MISSING = "missing"
    MARKER = "missing among numbers"
    NUMBER = "a number"
    DATE = "a date"
    DURATION = "a duration"
    CLOCK = "a time of day"
    WORD = "a category"
    UNCLEAR_NUMBER = "not a plain number"
    UNCLEAR_DATE = "not an ISO 8601 date"


AXES = (Meaning.NUMBER, Meaning.DATE, Meaning.DURATION, Meaning.CLOCK)

# What programs write for a missing value, and nobody names a category.
MISSING_TEXT = {"", "nan", "NaN", "NAN", "<NA>", "NaT", "N/A", "n/a", "#N/A", "null", "NULL"}
# Missing among numbers, in any case. Among words these can be real categories.
_MARKERS = {"na", "n/a", "n.a.", "none", "null", "nan", "?", ".", "-", "--", "\u2013", "\u2014"}

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_SECONDS_IN_YEAR = 365.2425 * 86400
EXACT_FLOATS = 2**53  # whole numbers past this lose digits as floats, and codes would merge

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].+)?")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_UNCLEAR_DATE = re.compile(
    r"(\d\d?[-/]\d\d?[-/]\d{2,4}|\d\d?\. ?\d\d?\. ?\d{4}|\d\d\.\d\d\.\d\d|\d{4}[-/.]\d\d?[-/.]\d\d?"
    rf"|([a-z]+,? )?(\d\d?[a-z]*[-. ]+{_MONTH}|{_MONTH} \d\d?[a-z]*|{_MONTH})[-, ]+\d{{2,4}}"
    r"|\d{4}-(0\d|1[0-2])|\d+:\d\d(:\d\d)?|-?\d+ days?,? \+?\d+:\d\d:\d\d)([t ,.].*)?",
    re.IGNORECASE,
)
# Digits among separators, signs, brackets and currency: "3,5", "$1 200", "12%", "1.5;2.5".
_UNCLEAR_NUMBER = re.compile(
    r"(?=.*\d)(?!\d+(\.\d+){2,}$)[-+$\u20ac\xa3\xa5(\['=\"\s]*"
    r"([\d.]|(?<=[\d.])e[-+]?(?=\d)|[,;|'\u2019\s][-+]?)+[-%$\u20ac\xa3\xa5)\]\"]*",
    re.IGNORECASE | re.DOTALL,
)
_INTERVAL = re.compile(r"\(.*\]|\[.*\)")
_WRAPPER = re.compile(r"(?:Counter|array|tensor|frozenset|set)\((.*?)(?:,\s*dtype=[\w.]+)?\)", re.S)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Whether `value` is of one of a library's classes, without importing the library."""
    library = sys.modules.get(module)
    return library is not None and isinstance(
        value, tuple(getattr(library, name, ()) for name in classes)
    )


def is_pandas(value: object, *classes: str) -> bool:
    return is_instance(value, "pandas", *classes)


def is_igraph(value: object) -> bool:
    return is_instance(value, "igraph", "Graph")


def is_null(value: object) -> bool:
    """Whether `value` is None, or the NaN, NaT or NA of any library."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if isinstance(value, Decimal):
        return value.is_nan()
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def is_blank(value: object) -> bool:
    """Whether `value` is what an empty cell of a table is read as."""
    if isinstance(value, tuple):  # of an index with several levels
        return bool(value) and all(map(is_null, value))
    return not value.strip() if isinstance(value, str) else is_null(value)


def plain(value: Any) -> Any:
    """A NumPy number or string as the builtin that equals it."""
    builtin = isinstance(value, np.generic) and value.dtype.kind in "biufUS"
    return value.item() if builtin else value


def show(value: object, width: int = 60) -> str:
    """A value as an error message quotes it."""
    text = repr(plain(value))
    return text if len(text) <= width else text[: width - 3] + "..."


def show_some(values: Iterable[object], most: int = 3) -> str:
    """The first few values as an error message quotes them."""
    shown = [show(value) for value in islice(values, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most)) or "none"


def show_typed(values: Sequence[object]) -> str:
    """The first few values and their types."""
    kinds = dict.fromkeys(type(plain(value)).__name__ for value in values[:3])
    return f"{show_some(values)} ({', '.join(kinds)})" if kinds else "none"


def years(seconds: Any) -> Any:
    """Seconds since 1970 as calendar years, such as 2021.5, which read well in a report."""
    return 1970 + seconds / _SECONDS_IN_YEAR


def seconds_of(duration: Any) -> Any:
    """NumPy durations in seconds. A month or a year has its average length."""
    if np.datetime_data(duration.dtype)[0] in ("Y", "M"):
        duration = duration.astype("timedelta64[s]")
    return duration / np.timedelta64(1, "s")


def interpret(value: Any) -> tuple[Meaning, Hashable]:
    """The meaning of one value, and a key that is equal for every spelling of it.

    On the `AXES`, the key is the number itself.
    """
    if isinstance(value, enum.Enum):
        return Meaning.WORD, value
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return _interpret_text(value.strip())
    if is_null(value):
        return Meaning.MISSING, None
    if isinstance(value, np.timedelta64):
        return Meaning.DURATION, float(seconds_of(value))
    if isinstance(value, numbers.Integral | np.bool_):
        whole = int(value)
        return Meaning.NUMBER, whole if abs(whole) <= sys.float_info.max else math.inf
    if isinstance(value, numbers.Real | Decimal):
        return Meaning.NUMBER, float(value)
    if isinstance(value, numbers.Complex):
        return Meaning.UNCLEAR_NUMBER, complex(value)
    return _interpret_time(value)


def _interpret_time(value: Any) -> tuple[Meaning, Hashable]:
    if is_pandas(value, "Period"):
        value = value.to_timestamp()
    if isinstance(value, np.datetime64):
        return Meaning.DATE, years(int(value.astype("datetime64[us]").astype(np.int64)) / 1e6)
    if isinstance(value, dt.date):
        if not isinstance(value, dt.datetime):
            value = dt.datetime.combine(value, dt.time())
        aware = value if value.tzinfo else value.replace(tzinfo=dt.UTC)
        return Meaning.DATE, years((aware - _EPOCH).total_seconds())
    if isinstance(value, dt.timedelta):
        return Meaning.DURATION, value.total_seconds()
    if isinstance(value, dt.time):
        return Meaning.CLOCK, _hours(
            value.hour, value.minute, value.second + value.microsecond / 1e6
        )
    return Meaning.WORD, value


def _hours(hour: float, minute: float, second: float) -> float:
    return hour + minute / 60 + second / 3600


def _interpret_text(text: str) -> tuple[Meaning, Hashable]:
    if text in MISSING_TEXT:
        return Meaning.MISSING, None
    if "_" not in text:  # float() reads the code "1_2" as twelve
        try:
            number = float(text.replace("\u2212", "-"))
            if EXACT_FLOATS <= number < math.inf and text.isdecimal():
                return Meaning.NUMBER, int(text)
            if not math.isnan(number):
                return Meaning.NUMBER, number
        except ValueError:
            pass
    key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    if key in _MARKERS:
        return Meaning.MARKER, key
    key = key.rstrip(".\0") or key
    if key in ("true", "false"):
        return Meaning.WORD, key == "true"
    if _ISO_DATE.fullmatch(text):
        try:
            return _interpret_time(dt.datetime.fromisoformat(text))
        except ValueError:
            return Meaning.UNCLEAR_DATE, key
    if clock := _CLOCK.fullmatch(text):
        return Meaning.CLOCK, _hours(*map(float, clock.groups("0")))
    if _UNCLEAR_DATE.fullmatch(text):
        return Meaning.UNCLEAR_DATE, key
    if _UNCLEAR_NUMBER.fullmatch(text) and not _INTERVAL.fullmatch(text):
        return Meaning.UNCLEAR_NUMBER, key
    return Meaning.WORD, key


def unpack(value: Any) -> Any:
    """The vector, set or dict that a file stored as text. Anything else comes back as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if wrapped := _WRAPPER.fullmatch(text):
        text = wrapped[1] or "[]"
    if text[:1] + text[-1:] not in ("[]", "()", "{}"):
        return value
    text = _NUMPY_SCALAR.sub(r"\1", text)
    items = text[1:-1].replace(",", " ").split()
    meanings = {interpret(item)[0] for item in items if item != "..."}
    if text[0] == "(" and items and "," not in text:  # "(5)" is an accountant's -5
        return value
    if text[0] != "{" and meanings <= {Meaning.NUMBER, Meaning.MISSING, Meaning.MARKER}:
        return items
    try:
        # NumPy prints ['a' 'b'], which Python would read as ['ab'].
        return ast.literal_eval(re.sub(r"'\s+'", "', '", text))
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return value
