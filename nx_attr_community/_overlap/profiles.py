"""The model of the attributes: a node has the mean of the profiles of its communities.

A profile is the proportions of tokens and the means of numbers. A node in no community has that of
the whole graph, and scores are log ratios against that. Each node is scored by profiles that leave
it out, and that are shrunk toward the whole graph's as far as the data ask. So a column that is
unrelated to the communities scores about 0 for every set.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data import Array
from .._engine.jit import borrowing_kernel, inlined
from .columns import Numbers, Tokens
from .memberships import MAX_PER_NODE, Memberships

_CONCENTRATIONS = 4.0 ** np.arange(-1, 13)  # from trusting one token to trusting none
_SAMPLED_TOKENS = 50_000  # enough to choose among those
_SAMPLED_ROWS = 2000  # enough to measure correlations
_LEAST_VARIANCE = 0.01  # within communities, as a share of the whole: no number overrules all else


class Trust(NamedTuple):
    """How far the profiles are shrunk, and how much a number's distance from one counts."""

    concentrations: Array  # by column of tokens: imagined tokens with the whole graph's proportions
    pulls: Array  # by dimension: imagined nodes at the whole graph's mean
    precisions: Array  # by dimension


class Profiles(NamedTuple):
    """Sums over each community's members, who count by their `Memberships.shares`."""

    indptr: Array  # with the next two, a CSR matrix of features by communities
    communities: Array
    amounts: Array
    lengths: Array  # (k, columns of tokens)
    sums: Array  # (k, d)
    counts: Array  # (k, d)


class Attributes(NamedTuple):
    tokens: Tokens
    numbers: Numbers
    trust: Trust
    profiles: Profiles


def fit_attributes(
    tokens: Tokens, numbers: Numbers, members: Memberships, trust: Trust | None = None
) -> Attributes:
    """The profiles of these members. Without `trust`, that is fitted too."""
    shares, n_columns = members.shares, len(tokens.weights)
    table = sparse.csr_array(tokens.matrix.T @ shares)
    table.sort_indices()
    cells = table.indices * np.intp(n_columns) + np.repeat(tokens.column, np.diff(table.indptr))
    lengths = np.bincount(cells, table.data, members.k * n_columns).astype(float)
    profiles = Profiles(
        indptr=table.indptr.astype(np.int64),
        communities=table.indices.astype(np.int64),
        amounts=table.data,
        lengths=lengths.reshape(members.k, n_columns),
        sums=np.ascontiguousarray(shares.T @ numbers.values),
        counts=np.ascontiguousarray(shares.T @ numbers.present),
    )
    if trust is None:
        concentrations = _concentrations(tokens, members, table, profiles.lengths)
        trust = Trust(concentrations, *_pulls_and_precisions(numbers, members, profiles))
    return Attributes(tokens, numbers, trust, profiles)


def _concentrations(
    tokens: Tokens, members: Memberships, table: sparse.csr_array, lengths: Array
) -> Array:
    """For each column, the one that best predicts the tokens of a node that is left out."""
    n_columns = len(tokens.weights)
    owners = np.repeat(np.arange(len(members.counts)), np.diff(tokens.indptr))
    entries = np.flatnonzero(members.counts[owners])
    if not len(entries):
        return np.full(n_columns, _CONCENTRATIONS[-1])
    entries = entries[np.argsort(tokens.column[tokens.features[entries]], kind="stable")]
    entries = entries[:: len(entries) // (_SAMPLED_TOKENS * n_columns) + 1]
    held = sparse.coo_array(members.shares[owners[entries]])
    each, features = entries[held.row], tokens.features[entries[held.row]]
    others = (table[features, held.col] - held.data * tokens.amounts[each]).clip(0)
    total = (lengths[held.col, tokens.column[features]] - held.data * tokens.lengths[each]).clip(0)
    columns, scores = tokens.column[tokens.features[entries]], []
    for imagined in _CONCENTRATIONS:
        ratios = (others / tokens.base[features] + imagined) / (total + imagined)
        logs = np.log(np.bincount(held.row, held.data * ratios))
        scores.append(np.bincount(columns, tokens.amounts[entries] * logs, n_columns))
    return np.asarray(_CONCENTRATIONS[np.argmax(scores, axis=0)])


def _pulls_and_precisions(
    numbers: Numbers, members: Memberships, profiles: Profiles
) -> tuple[Array, Array]:
    """By a one-way analysis of variance in each dimension."""
    means = profiles.sums / np.maximum(profiles.counts, 1)
    scored = numbers.present & (members.counts > 0)[:, None]
    residuals = (numbers.values - members.shares @ means) * scored
    n, k = scored.sum(axis=0), (profiles.counts > 0).sum(axis=0)
    within = (((residuals**2).sum(axis=0) + 1) / (np.maximum(n - k, 0) + 1)).clip(_LEAST_VARIANCE)
    between = ((profiles.sums * means).sum(axis=0) - k * within) / np.maximum(n, 1)
    pulls = within / between.clip(np.finfo(float).eps)
    return pulls, numbers.weights / within / _redundancy(residuals)


def _redundancy(residuals: Array) -> Array:
    """Each dimension's squared correlations, summed beyond chance: r for each of r copies."""
    rows = residuals[:: len(residuals) // _SAMPLED_ROWS + 1]
    rows = rows / np.sqrt((rows**2).sum(axis=0)).clip(np.finfo(float).eps)
    n, d = rows.shape
    squares = ((rows.T @ rows) ** 2 if d <= n else (rows @ rows.T @ rows) * rows).sum(axis=0)
    return np.asarray(np.maximum(squares - (d - 1) / n, 1))


def scratch_table(attributes: Attributes, rows: int) -> Array:
    """Room for what `fill_row` writes of any node."""
    most = np.diff(attributes.tokens.indptr).max()
    return np.empty((rows, attributes.numbers.values.shape[1] + most))


@inlined
def fill_row(
    attributes: Attributes, node: int, community: int, share: float, table: Array, row: int
) -> None:
    """The community's profile without the node's `share`: means, then ratios of its tokens."""
    tokens, numbers, trust, profiles = attributes
    d = numbers.values.shape[1]
    for at in range(d):
        others = profiles.counts[community, at] - share * numbers.present[node, at]
        total = profiles.sums[community, at] - share * numbers.values[node, at]
        table[row, at] = total / (max(others, 0.0) + trust.pulls[at])
    for entry in range(tokens.indptr[node], tokens.indptr[node + 1]):
        feature = tokens.features[entry]
        low, high, amount = profiles.indptr[feature], profiles.indptr[feature + 1], 0.0
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if profiles.communities[middle] <= community else (low, middle)
            )
        if low < high and profiles.communities[low] == community:
            amount = max(profiles.amounts[low] - share * tokens.amounts[entry], 0.0)
        column = tokens.column[feature]
        length = max(profiles.lengths[community, column] - share * tokens.lengths[entry], 0.0)
        imagined = trust.concentrations[column]
        ratio = (amount / tokens.base[feature] + imagined) / (length + imagined)
        table[row, d + entry - tokens.indptr[node]] = ratio


@inlined
def score_rows(attributes: Attributes, node: int, table: Array, rows: Array, count: int) -> float:
    """The node's score under the mean of the table's rows ``rows[:count]``."""
    tokens, numbers, trust, _ = attributes
    d, start, score = numbers.values.shape[1], tokens.indptr[node], 0.0
    for at in range(d + tokens.indptr[node + 1] - start if count else 0):
        mean = 0.0
        for place in range(count):
            mean += table[rows[place], at]
        mean /= count
        if at >= d:
            weight = tokens.weights[tokens.column[tokens.features[start + at - d]]]
            score += weight * tokens.amounts[start + at - d] * np.log(mean)
        elif numbers.present[node, at]:
            score += trust.precisions[at] * mean * (numbers.values[node, at] - mean / 2)
    return score


def attribute_scores(attributes: Attributes, members: Memberships) -> tuple[float, Array]:
    """The score of all nodes, and how far it falls without each community."""
    losses = np.zeros(members.k)
    counts = members.counts.astype(np.int64)
    scratch = scratch_table(attributes, MAX_PER_NODE), np.arange(MAX_PER_NODE)
    return _scores(attributes, members.slots, counts, *scratch, losses), losses


@borrowing_kernel
def _scores(
    attributes: Attributes, slots: Array, counts: Array, table: Array, rows: Array, losses: Array
) -> float:
    total = 0.0
    for node in range(len(slots)):
        count = counts[node]
        for row in range(count):
            fill_row(attributes, node, slots[node, row], 1 / count, table, row)
        score = score_rows(attributes, node, table, rows, count)
        total += score
        for row in range(count):
            rows[row] = count - 1
            losses[slots[node, row]] += score - score_rows(attributes, node, table, rows, count - 1)
            rows[row] = row
    return total
