"""Find the missing values while the columns are at hand, and fill them in on request."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._attributes.numbers.missing import Holes
from .._attributes.numbers.moments import sample_rows, tamed
from .._data import Array, CategoricalColumn, Column, CountColumn, NumericColumn
from .._errors import InputError
from .._inputs.values import show, show_some
from .profiles import mean_amounts
from .state import Gaps, State

_MAX_JOINT = 48  # dimensions that inform each other: a node's cost grows with the cube of its holes
_EM_STEPS = 8  # for the covariance, which only needs to be roughly right
_USUAL_SHARE = 0.1  # of a usual node's counts, added to the known ones so that few cannot mislead
_CHUNK = 1 << 22  # numbers held at a time
_NONE = np.empty(0, np.intp)

Profiles = Mapping[Hashable, Mapping[str, Any]]


def find_gaps(
    columns: Sequence[Column], beliefs: Array, profiles: Profiles
) -> dict[Hashable, Gaps]:
    """The gaps of each column that has any."""
    gaps = {column.name: _gaps_of(column, beliefs) for column in columns}
    gaps = {name: gap for name, gap in gaps.items() if len(gap.blank) or len(gap.partial)}
    joint = _joint_columns(columns)
    if sum(c.values.shape[1] for c in joint) > 1 and any(c.name in gaps for c in joint):
        gaps.update(_conditioned(joint, beliefs, profiles))
    return gaps


def _gaps_of(column: Column, beliefs: Array) -> Gaps:
    if isinstance(column, CategoricalColumn):
        return Gaps(np.flatnonzero(column.codes < 0) if column.levels else _NONE, _NONE, None)
    if isinstance(column, CountColumn):
        return _count_gaps(column, beliefs)
    missing = np.isnan(column.values)
    if not missing.any():
        return Gaps(_NONE, _NONE, None)
    blank = missing.all(axis=1)
    partial = np.flatnonzero(missing.any(axis=1) & ~blank)
    return Gaps(np.flatnonzero(blank), partial, column.values[partial])


def _count_gaps(column: CountColumn, beliefs: Array) -> Gaps:
    blank, partial, values = np.flatnonzero(column.absent), _NONE, None
    if column.holes is not None:
        partial = np.flatnonzero(np.diff(column.holes.indptr))
        values = sparse.csr_array(column.matrix[partial] + column.holes[partial] * np.nan)
    totals = mean_amounts(column, beliefs).sum(axis=1) if len(blank) or len(partial) else None
    return Gaps(blank, partial, values, totals)


def _joint_columns(columns: Sequence[Column]) -> list[NumericColumn]:
    numeric = [column for column in columns if isinstance(column, NumericColumn)]
    numeric.sort(key=lambda column: column.values.shape[1])
    widths = np.cumsum([column.values.shape[1] for column in numeric])
    return numeric[: np.count_nonzero(widths <= _MAX_JOINT)]


def _conditioned(
    columns: Sequence[NumericColumn], beliefs: Array, profiles: Profiles
) -> dict[Hashable, Gaps]:
    """Regress each hole on the node's other numbers, with one covariance for all blocks."""
    given = np.hstack([column.values for column in columns])
    means, stds = (
        np.column_stack([profiles[column.name][key] for column in columns])
        for key in ("mean", "std")
    )
    shares = beliefs.mean(axis=0)
    centre, unit = shares @ means, shares @ stds
    unit[unit == 0] = 1.0
    scaled = (tamed(given, beliefs)[0] - centre) / unit
    means = np.nan_to_num((means - centre) / unit)
    sample = sample_rows(len(given))
    covariance = _pooled_covariance(scaled[sample], beliefs[sample], means)

    rows = np.flatnonzero(np.isnan(given).any(axis=1))
    guesses = Holes(scaled[rows], rows).fill(beliefs[rows], means, covariance) * unit + centre
    missing = np.isnan(given[rows])
    filled = np.where(missing, guesses, given[rows])
    gaps, start = {}, 0
    for column in columns:
        own = slice(start, start := start + column.values.shape[1])
        if (lacking := missing[:, own].any(axis=1)).any():
            gaps[column.name] = Gaps(_NONE, rows[lacking], filled[lacking, own])
    return gaps


def _pooled_covariance(values: Array, beliefs: Array, means: Array) -> Array:
    """EM around fixed means. A pseudo-node for each dimension damps chance correlations."""
    n, d = values.shape
    holes, covariance = Holes(values, np.arange(n)), np.eye(d)
    of_means = (means.T * beliefs.sum(axis=0)) @ means
    for _ in range(_EM_STEPS):
        first, second = holes.expected_moments(beliefs, means, covariance)
        scatter = second - first.T @ means - means.T @ first + of_means
        covariance = (scatter + d * np.eye(d)) / (n + d)
    return covariance


def impute(state: State, name: Hashable) -> dict[Hashable, Any]:
    if not any(name == fitted for fitted in state.attributes if isinstance(name, Hashable)):
        raise InputError(
            f"The fit has no attribute {show(name)}. Its attributes are: "
            f"{show_some(state.attributes, 30)}. Pass one of those names."
        )
    if name not in state.gaps:
        return {}
    gaps, profile = state.gaps[name], state.attributes[name]
    rows = np.concatenate([gaps.partial, gaps.blank])
    beliefs = state.beliefs[rows]
    values: Any
    if "levels" in profile:
        values = [profile["levels"][code] for code in _likeliest(beliefs, profile["probabilities"])]
    else:
        values = _expected(gaps, profile, beliefs)
        values = (
            values[:, 0].tolist() if "mean" in profile and profile["mean"].ndim == 1 else values
        )
    return {state.nodes[rows[at]]: values[at] for at in np.argsort(rows).tolist()}


def _likeliest(beliefs: Array, probabilities: Array) -> list[int]:
    parts = np.array_split(beliefs, len(beliefs) * probabilities.shape[1] // _CHUNK + 1)
    return [code for part in parts for code in (part @ probabilities).argmax(axis=1).tolist()]


def _expected(gaps: Gaps, profile: Mapping[str, Any], beliefs: Array) -> Array:
    """A row for each partial node and then each blank one, with the given entries kept."""
    if "mean" in profile:
        expected = beliefs @ profile["mean"].reshape(beliefs.shape[1], -1)
    else:
        expected = (beliefs * gaps.totals) @ profile["probabilities"]
    if count := len(gaps.partial):
        given, guess = gaps.values, expected[:count]
        if sparse.issparse(given):
            given = given.toarray()
            guess = guess * _verbosity(given, guess)
        expected[:count] = np.where(np.isnan(given), guess, given)
    return np.asarray(expected)


def _verbosity(given: Array, expected: Array) -> Array:
    """Each node's known amounts over what was expected of them."""
    prior = _USUAL_SHARE * expected.sum(axis=1, keepdims=True) + np.finfo(float).tiny
    due = np.where(np.isnan(given), 0.0, expected).sum(axis=1, keepdims=True)
    return np.asarray((np.nansum(given, axis=1, keepdims=True) + prior) / (due + prior))
