"""Missing numbers, from a node's beliefs and its other numbers."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._data import Array, NumericColumn
from ..._overlay import Matrix
from ..kind import NO_NODES, Gaps, Profile
from .missing import Holes
from .moments import sample_rows, tamed

_MAX_JOINT = 48  # dimensions that inform each other: a node's cost grows with the cube of its holes
_EM_STEPS = 8  # for the covariance, which only needs to be roughly right


def gaps(
    columns: Sequence[NumericColumn], beliefs: Matrix, profiles: Mapping[Hashable, Profile]
) -> dict[Hashable, Gaps]:
    found = {}
    for column in columns:
        if (missing := np.isnan(column.values)).any():
            blank = missing.all(axis=1)
            partial = np.flatnonzero(missing.any(axis=1) & ~blank)
            found[column.name] = Gaps(np.flatnonzero(blank), partial, column.values[partial])
    joint = _joint_columns(columns)
    if sum(c.values.shape[1] for c in joint) > 1 and any(c.name in found for c in joint):
        found.update(_conditioned(joint, beliefs, profiles))
    return found


def impute(gaps: Gaps, profile: Profile, beliefs: Matrix) -> Any:
    expected = beliefs @ profile["mean"].reshape(beliefs.shape[1], -1)
    if count := len(gaps.partial):
        expected[:count] = np.where(np.isnan(gaps.values), expected[:count], gaps.values)
    return expected[:, 0].tolist() if profile["mean"].ndim == 1 else expected


def _joint_columns(columns: Sequence[NumericColumn]) -> list[NumericColumn]:
    numeric = sorted(columns, key=lambda column: column.values.shape[1])
    widths = np.cumsum([column.values.shape[1] for column in numeric])
    return numeric[: np.count_nonzero(widths <= _MAX_JOINT)]


def _conditioned(
    columns: Sequence[NumericColumn], beliefs: Matrix, profiles: Mapping[Hashable, Profile]
) -> dict[Hashable, Gaps]:
    """Regress each hole on the node's other numbers, with one covariance for all blocks."""
    given = np.hstack([column.values for column in columns])
    means, stds = (
        np.column_stack([profiles[column.name][key] for column in columns])
        for key in ("mean", "std")
    )
    shares = np.ones(len(beliefs)) @ beliefs / len(beliefs)
    centre, unit = shares @ means, shares @ stds
    unit[unit == 0] = 1.0
    scaled = (tamed(given, beliefs)[0] - centre) / unit
    means = np.nan_to_num((means - centre) / unit)
    sample = sample_rows(len(given))
    covariance = _pooled_covariance(scaled[sample], beliefs[sample], means)

    rows = np.flatnonzero(np.isnan(given).any(axis=1))
    # The regression is linear in the block's mean, so it can be made once, around the node's own.
    expected = beliefs[rows] @ means
    residuals = Holes(scaled[rows] - expected).completed(covariance)[0]
    guesses = (expected + residuals) * unit + centre
    missing = np.isnan(given[rows])
    filled = np.where(missing, guesses, given[rows])
    gaps, start = {}, 0
    for column in columns:
        own = slice(start, start := start + column.values.shape[1])
        if (lacking := missing[:, own].any(axis=1)).any():
            gaps[column.name] = Gaps(NO_NODES, rows[lacking], filled[lacking, own])
    return gaps


def _pooled_covariance(values: Array, beliefs: Matrix, means: Array) -> Array:
    """EM around fixed means. A pseudo-node for each dimension damps chance correlations."""
    n, d = values.shape
    expected = beliefs @ means
    holes, covariance = Holes(values - expected), np.eye(d)
    # A node's doubt between blocks adds to the scatter. That of a row with holes is left out.
    complete = np.count_nonzero(np.isnan(values), axis=1) == 0
    doubt = (means.T * (complete @ beliefs)) @ means - (expected.T * complete) @ expected
    for _ in range(_EM_STEPS):
        filled, unseen = holes.completed(covariance)
        covariance = (filled.T @ filled + unseen + doubt + d * np.eye(d)) / (n + d)
    return covariance
