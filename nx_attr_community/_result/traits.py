"""What sets each community apart, on one scale for every kind of attribute."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import rel_entr

from .._data import Array
from .._inputs.values import plain

_WIDTH = 32  # characters of a name that a table or an axis has room for
_RAREST = 1e-3  # the ratio at which a word's absence stops looking any more extreme


def text_of(value: Any) -> str:
    """The caller's name or value, on one short line and without control characters."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(plain(value)))
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


@dataclass(frozen=True, eq=False)
class Traits:
    """The dimensions, levels or features of one attribute. Arrays are k by their number."""

    contrast: Array  # standard deviations from the whole graph; for features, doublings
    salience: Array  # how well each one describes each block
    label: Callable[[int], str]
    display: Callable[[int, int], str]  # the mean or share, for a block and a trait


def traits_of(name: Hashable, profile: Mapping[str, Any], shares: Array) -> Traits:
    if "mean" in profile:
        return _of_means(text_of(name), profile, shares)
    values = profile["probabilities"]
    overall = np.maximum(shares @ values, np.finfo(float).tiny)
    if "levels" in profile:
        contrast = _ratio(values - overall, np.sqrt(overall * np.maximum(1 - overall, 0)))
        salience = np.where(contrast > 0, rel_entr(values, overall), 0.0)
        keys, pattern = profile["levels"], "{:.0%}"
    else:
        contrast = np.log2(np.maximum(values / overall, _RAREST))
        salience, keys, pattern = rel_entr(values, overall), profile["features"], "{:.1%}"
    prefix = "#" if isinstance(keys, range) else ""
    return Traits(
        contrast,
        salience,
        lambda at: prefix + text_of(keys[at]),
        lambda block, at: pattern.format(values[block, at]),
    )


def _of_means(name: str, profile: Mapping[str, Any], shares: Array) -> Traits:
    values = profile["mean"].reshape(len(shares), -1)
    within = profile["std"].reshape(values.shape) if "std" in profile else np.sqrt(values)
    offsets = values - values[0]  # exactly 0 for a constant, which an average would not give
    offsets -= shares @ offsets
    unit = np.maximum(np.abs(offsets), within).max(axis=0)
    spread = unit * np.sqrt(shares @ (_ratio(offsets, unit) ** 2 + _ratio(within, unit) ** 2))
    contrast = _ratio(offsets, spread)
    return Traits(
        contrast,
        np.abs(contrast),
        lambda at: name if profile["mean"].ndim == 1 else f"{name}[{at}]",
        lambda block, at: _number(values[block, at], spread[at]),
    )


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))


def _number(value: float, spread: float) -> str:
    """With the digits that tell it from others of its column, such as 2021.4 or 3.1e-09."""
    if not spread:
        return f"{value:g}"
    decimals = 1 - math.floor(math.log10(spread))
    if decimals <= 4 and abs(value) < 1e12:
        return f"{value:z.{max(decimals, 0)}f}"
    digits = math.floor(math.log10(max(abs(value), spread))) + decimals
    return f"{value:.{min(digits, 16)}e}"
