"""Numbers in a result: each block's moments, in the caller's units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._data import Array, NumericColumn
from ..._overlay import Matrix
from ..feature import MAX_DIMENSIONS
from ..kind import Kind, Profile, Sizes, Subject, Traits, ratio
from .features import features
from .imputation import gaps, impute
from .moments import moments, tamed

# Vectors up to this long get a covariance. Longer ones are read this many dimensions at a time.
_NARROW = 15


def sizes(columns: Sequence[NumericColumn]) -> Sizes:
    numbers = sum(column.values.shape[1] for column in columns)
    return Sizes(terms=1, coordinates=min(numbers, MAX_DIMENSIONS), numbers=numbers)


def profile(column: NumericColumn, beliefs: Matrix) -> dict[str, Any]:
    width = column.values.shape[1]
    parts, outliers = [], 0
    for at in range(0, width, _NARROW):
        values, wild = tamed(column.values[:, at : at + _NARROW], beliefs)
        parts.append(moments(values, beliefs, crossed=column.is_vector and width <= _NARROW))
        outliers += wild
    joined = {key: np.hstack([part[key] for part in parts]) for key in parts[0]}
    if not column.is_vector:
        joined = {key: value[:, 0] for key, value in joined.items()}
    return {**joined, "outliers": outliers}


class Means(Traits):
    ordered = True

    def __init__(self, subject: Subject, std: Array) -> None:
        self._subject, shares = subject, subject.shares
        self._values = values = subject.profile["mean"].reshape(len(shares), -1)
        within = std.reshape(values.shape)
        offsets = values - values[0]  # exactly 0 for a constant, which an average would not give
        offsets -= shares @ offsets
        unit = np.maximum(np.abs(offsets), within).max(axis=0)
        squares = ratio(offsets, unit) ** 2 + ratio(within, unit) ** 2
        self._spread = unit * np.sqrt(shares @ squares)
        self.contrast = ratio(offsets[: subject.count], self._spread)
        self.salience = np.abs(self.contrast)

    def label(self, at: int) -> str:
        name = self._subject.name
        if names := self._subject.profile.get("features"):
            return self._subject.text(names[at])
        return name if self._subject.profile["mean"].ndim == 1 else f"{name}[{at}]"

    def display(self, block: int, at: int) -> str:
        """With the digits that tell it from others of its column, such as 2021.4 or 3.1e-09."""
        value, spread = self._values[block, at], self._spread[at]
        if not spread:
            return f"{value:g}"
        decimals = 1 - math.floor(math.log10(spread))
        if decimals <= 4 and abs(value) < 1e12:
            return f"{value:z.{max(decimals, 0)}f}"
        digits = math.floor(math.log10(max(abs(value), spread))) + decimals
        return f"{value:.{min(digits, 16)}e}"

    def phrases(self, block: int, top: list[int], strength: Array) -> Iterator[tuple[float, str]]:
        for at in top:
            side = "high" if self.contrast[block, at] > 0 else "low"
            yield strength[at], f"{self.label(at)} {self.display(block, at)} ({side})"


def traits(subject: Subject) -> Traits:
    return Means(subject, subject.profile["std"])


def width(profile: Profile) -> int:
    return int(profile["mean"][0].size)


NUMBERS = Kind(features, sizes, profile, traits, gaps, impute, width)
