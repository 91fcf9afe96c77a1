"""Categories in a result: each block's shares of the levels, and the likeliest for a gap."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import rel_entr

from ..._data import Array, CategoricalColumn
from ..kind import NO_NODES, Gaps, Kind, Profile, Sizes, Subject, ratio
from ..numbers.moments import TRACE
from ..shares import Shares, shares_of
from .features import MAX_ONE_HOT, features

_CHUNK = 1 << 22  # numbers held at a time


def sizes(columns: Sequence[CategoricalColumn]) -> Sizes:
    levels = [len(column.levels) for column in columns]
    coordinates = sum(min(count, MAX_ONE_HOT) for count in levels)
    return Sizes(terms=len(levels), coordinates=coordinates, tokens=sum(levels))


def profile(column: CategoricalColumn, beliefs: Array) -> dict[str, Any]:
    slots, size = column.codes.astype(np.intp) + 1, len(column.levels) + 1
    counts = np.array([np.bincount(slots, belief, size)[1:] for belief in beliefs.T])
    overall = shares_of(counts.sum(axis=0, keepdims=True))
    return {"levels": column.levels, "probabilities": shares_of(counts + TRACE * overall)}


class LevelTraits(Shares):
    def __init__(self, subject: Subject) -> None:
        super().__init__(subject, subject.profile["levels"])
        values, overall = self._values, self._overall
        self.contrast = ratio(values - overall, np.sqrt(overall * np.maximum(1 - overall, 0)))
        self.salience = np.where(self.contrast > 0, rel_entr(values, overall), 0.0)

    def display(self, block: int, at: int) -> str:
        return f"{self._values[block, at]:.0%}"

    def phrases(self, block: int, top: list[int], strength: Array) -> Iterator[tuple[float, str]]:
        at = top[0]
        yield strength[at], f"{self._subject.name} = {self._key(at)} ({self.display(block, at)})"


def gaps(
    columns: Sequence[CategoricalColumn], beliefs: Array, profiles: Mapping[Hashable, Profile]
) -> dict[Hashable, Gaps]:
    return {
        column.name: Gaps(blank, NO_NODES, None)
        for column in columns
        if column.levels and len(blank := np.flatnonzero(column.codes < 0))
    }


def impute(gaps: Gaps, profile: Profile, beliefs: Array) -> list[Hashable]:
    levels, probabilities = profile["levels"], profile["probabilities"]
    parts = np.array_split(beliefs, len(beliefs) * len(levels) // _CHUNK + 1)
    return [levels[at] for part in parts for at in (part @ probabilities).argmax(axis=1).tolist()]


CATEGORIES = Kind(features, sizes, profile, LevelTraits, gaps, impute)
