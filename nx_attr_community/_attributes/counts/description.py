"""Counts in a result: each block's shares of the features, or the mean of a single count."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from ..._data import Array, CountColumn
from ..._overlay import Matrix, Overlay, as_array
from ..feature import MAX_DIMENSIONS
from ..kind import NO_NODES, Gaps, Kind, Profile, Sizes, Subject, Traits
from ..numbers.description import Means
from ..numbers.moments import moments
from ..numbers.views import numbers_of
from ..shares import Shares, mean_amounts, shares_of
from .features import features

_RAREST = 1e-3  # the ratio at which a word's absence stops looking any more extreme
_USUAL_SHARE = 0.1  # of a usual node's counts, added to the known ones so that few cannot mislead


def sizes(columns: Sequence[CountColumn]) -> Sizes:
    widths = [column.matrix.shape[1] for column in columns]
    return Sizes(
        terms=len(columns),
        coordinates=sum(min(width, MAX_DIMENSIONS) for width in widths),
        tokens=sum(widths),
        entries=sum(column.matrix.nnz for column in columns),
        features=sum(widths),
    )


def profile(column: CountColumn, beliefs: Matrix) -> dict[str, Any]:
    if column.matrix.shape[1] == 1:
        return {"mean": moments(numbers_of(column), beliefs, crossed=False)["mean"][:, 0]}
    return {
        "features": column.features or range(column.matrix.shape[1]),
        "probabilities": shares_of(_mean_amounts(column, beliefs)),
    }


def _mean_amounts(column: CountColumn, beliefs: Matrix) -> Matrix:
    return mean_amounts(column.matrix, column.absent, column.holes, beliefs)


class WordTraits(Shares):
    in_deviations = False

    def __init__(self, subject: Subject) -> None:
        super().__init__(subject, subject.profile["features"])
        self.contrast = np.log2(np.maximum(self._values / self._overall, _RAREST))
        self.salience = rel_entr(self._values, self._overall)

    def display(self, block: int, at: int) -> str:
        return f"{self._values[block, at]:.1%}"

    def phrases(self, block: int, top: list[int], strength: Array) -> Iterator[tuple[float, str]]:
        """Doublings do not compare with deviations, so the words rank as one deviation."""
        yield 1.0, f"{self._subject.name}: {', '.join(map(self._key, top))}"


def traits(subject: Subject) -> Traits:
    if "mean" in subject.profile:
        return Means(subject, np.sqrt(subject.profile["mean"]))
    return WordTraits(subject)


def gaps(
    columns: Sequence[CountColumn], beliefs: Matrix, profiles: Mapping[Hashable, Profile]
) -> dict[Hashable, Gaps]:
    found = {}
    for column in columns:
        blank, partial, values = np.flatnonzero(column.absent), NO_NODES, None
        if column.holes is not None:
            partial = np.flatnonzero(np.diff(column.holes.indptr))
            values = sparse.csr_array(column.matrix[partial] + column.holes[partial] * np.nan)
        if len(blank) or len(partial):
            totals = _mean_amounts(column, beliefs) @ np.ones(column.matrix.shape[1])
            found[column.name] = Gaps(blank, partial, values, totals)
    return found


def impute(gaps: Gaps, profile: Profile, beliefs: Matrix) -> Any:
    if "mean" in profile:
        return (beliefs @ profile["mean"][:, None])[:, 0].tolist()
    shares, totals = profile["probabilities"], np.asarray(gaps.totals)
    amounts = shares.scaled(totals) if isinstance(shares, Overlay) else shares * totals[:, None]
    expected = as_array(beliefs @ amounts)
    if count := len(gaps.partial):
        given, guess = gaps.values.toarray(), expected[:count]
        expected[:count] = np.where(np.isnan(given), guess * _verbosity(given, guess), given)
    return expected


def _verbosity(given: Array, expected: Array) -> Array:
    """Each node's known amounts over what was expected of them."""
    prior = _USUAL_SHARE * expected.sum(axis=1, keepdims=True) + np.finfo(float).tiny
    due = np.where(np.isnan(given), 0.0, expected).sum(axis=1, keepdims=True)
    return np.asarray((np.nansum(given, axis=1, keepdims=True) + prior) / (due + prior))


def width(profile: Profile) -> int:
    return len(profile["features"]) if "features" in profile else 1


COUNTS = Kind(features, sizes, profile, traits, gaps, impute, width)
