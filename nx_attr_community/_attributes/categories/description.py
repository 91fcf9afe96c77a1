"""Categories in a result: each block's shares of the levels, and the likeliest for a gap."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from ..._data import Array, CategoricalColumn
from ..._overlay import Matrix, as_array
from ..kind import NO_NODES, Gaps, Kind, Profile, Sizes, Subject, ratio
from ..shares import Shares, mean_amounts, shares_of
from .features import MAX_ONE_HOT, features

_CHUNK = 1 << 22  # numbers held at a time


def sizes(columns: Sequence[CategoricalColumn]) -> Sizes:
    levels = [len(column.levels) for column in columns]
    coordinates = sum(min(count, MAX_ONE_HOT) for count in levels)
    return Sizes(terms=len(levels), coordinates=coordinates, tokens=sum(levels))


def profile(column: CategoricalColumn, beliefs: Matrix) -> dict[str, Any]:
    present = column.codes >= 0
    starts = np.append(0, present.cumsum())
    shape = len(present), len(column.levels)
    matrix = sparse.csr_array((np.ones(starts[-1]), column.codes[present], starts), shape=shape)
    shares = shares_of(mean_amounts(matrix, ~present, None, beliefs))
    return {"levels": column.levels, "probabilities": shares}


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
    columns: Sequence[CategoricalColumn], beliefs: Matrix, profiles: Mapping[Hashable, Profile]
) -> dict[Hashable, Gaps]:
    return {
        column.name: Gaps(blank, NO_NODES, None)
        for column in columns
        if column.levels and len(blank := np.flatnonzero(column.codes < 0))
    }


def impute(gaps: Gaps, profile: Profile, beliefs: Matrix) -> list[Hashable]:
    levels, probabilities = profile["levels"], profile["probabilities"]
    step = _CHUNK // len(levels) + 1
    parts = (beliefs[at : at + step] @ probabilities for at in range(0, len(beliefs), step))
    return [levels[code] for part in parts for code in as_array(part).argmax(axis=1).tolist()]


CATEGORIES = Kind(features, sizes, profile, LevelTraits, gaps, impute)
