"""How unlike every fitted community a node is.

Beliefs only compare the communities with each other. Here each *view* of a node, which is a
likelihood or its edges, gives a normal score for how badly even the best community explains it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.special import gammaln, log_ndtr, logsumexp, ndtri, xlogy

from .._attributes.base import Held
from .._attributes.categories.categorical import Levels
from .._attributes.counts.poisson import PoissonParameters
from .._attributes.numbers.gaussian import GaussianParameters
from .._attributes.numbers.views import numbers_of
from .._attributes.tokens import TokenParameters
from .._data import Array, CategoricalColumn, Column, CountColumn
from .._errors import InputError
from .._result.prediction import by_side
from .._result.room import check_room
from .._search.partitions import matrix_of
from .revisit import Revisit

_HALFWAY = -np.log(0.01)  # the surprise at which novelty is a half
_REFERENCE = 30  # fitted nodes, from which their own scores say what is ordinary
_FARTHEST = 1e6  # deviations
_TABLE_CELL = 32  # bytes for each node and community


def novelty(visit: Revisit) -> Array:
    state, n = visit.state, len(visit.nodes)
    remedy = "Pass a subgraph: the new nodes and those near them."
    check_room(_TABLE_CELL * n * state.k, f"Scoring {n:,} nodes in {state.k:,} blocks", remedy)
    labels = visit.labels if visit.recognised else np.full(n, -1)
    matrix, views = matrix_of(visit.network), list(_by_attributes(visit, labels))
    if visit.recognised and state.edge_model != "geometric":  # a map grows at its rim
        views += _by_edges(matrix, labels, len(state.sizes))
    if not views and not visit.recognised:
        raise InputError(
            "No attribute counts in this fit, so only edges to the fitted nodes can show what is "
            "novel, and G does not hold the fitted graph. Pass that graph with the new nodes added."
        )
    scores = np.reshape([_in_company(view, matrix, labels >= 0) for view in views], (-1, n))
    surprise = _fisher(scores)
    return np.asarray(surprise / (surprise + _HALFWAY))


def _in_company(scores: Array, matrix: sparse.csr_array, fitted: Array) -> Array:
    """With the mean of the neighbours' added, since a group is stranger than any one member."""
    seen = ~np.isnan(scores)
    own = np.where(seen, _standardised(scores, fitted & seen), 0).clip(-_FARTHEST, _FARTHEST)
    others = matrix @ seen.astype(float)
    share = np.divide(1, others, out=np.zeros(len(own)), where=others > 0)
    spread = np.sqrt(seen + share)
    both = np.divide(
        own + matrix @ own * share, spread, out=np.full(len(own), np.nan), where=spread > 0
    )
    return _standardised(both, fitted & seen)


def _standardised(scores: Array, reference: Array) -> Array:
    """Real data stray further than a model expects, so the fitted nodes set the scale."""
    if np.count_nonzero(reference) < _REFERENCE:
        return scores
    middle, upper = np.quantile(scores[reference], [0.5, 0.95])
    return np.asarray((scores - middle) / max((upper - middle) / ndtri(0.95), 1.0))


def _fisher(scores: Array) -> Array:
    """Minus the log of the views' combined p-value. A node with no view has 0."""
    seen = ~np.isnan(scores)
    total = -np.where(seen, log_ndtr(-np.nan_to_num(scores)), 0).sum(axis=0)
    terms = np.arange(max(len(scores), 1))[:, None]
    used = terms < np.maximum(seen.sum(axis=0), 1)
    logs = np.where(used, xlogy(terms, total) - gammaln(terms + 1), -np.inf)
    return np.asarray(np.maximum(total - logsumexp(logs, axis=0), 0))


def _by_attributes(visit: Revisit, labels: Array) -> Iterator[Array]:
    state = visit.state
    columns = by_side(state, visit.corrected, visit.network.sides)
    filled = state.order[: len(state.sizes)]
    whole = columns if visit.network.sides is not None or not state.held else visit.columns([])
    for held, _ in state.held:
        if isinstance(held, GaussianParameters):
            yield _of_numbers(held, columns, filled)
        elif isinstance(held, PoissonParameters):
            yield _of_count(held, columns, filled)
        else:
            assert isinstance(held, TokenParameters)
            best = filled[held.table(columns)[:, filled].argmax(axis=1)]
            blocks = np.where(labels >= 0, filled[labels], best)
            unseen = _unseen(held, columns, whole)
            amounts = held.source.read(columns)[0]
            yield _of_tokens(amounts, unseen, held.totals, held.prior, blocks, labels >= 0)


def _of_numbers(held: GaussianParameters, columns: Sequence[Column], filled: Array) -> Array:
    """The least Mahalanobis distance, made normal as by Wilson and Hilferty."""
    values = held.view.unfenced().read(columns).clip(-_FARTHEST, _FARTHEST)
    missing, least = np.isnan(values), np.full(len(values), np.inf)
    for block in filled.tolist():
        covariance = held.covariances[block % len(held.covariances)]
        gaps = np.where(missing, 0, values - held.means[block])
        squares = np.einsum("ij,ij->i", gaps @ np.linalg.inv(covariance), gaps)
        partial = (gaps**2 / covariance.diagonal()).sum(axis=1)
        least = np.minimum(least, np.where(missing.any(axis=1), partial, squares))
    freedom = np.where(missing.all(axis=1), np.nan, (~missing).sum(axis=1))
    variance = 2 / (9 * freedom)
    return np.asarray((np.cbrt(least / freedom) - 1 + variance) / np.sqrt(variance))


def _of_count(held: PoissonParameters, columns: Sequence[Column], filled: Array) -> Array:
    """The root of a count has a deviation of a half."""
    differences, logs = held.coefficients
    overall = differences @ -np.expm1(logs) / max(np.expm1(logs) @ np.expm1(logs), 1e-300)
    rates = (overall - differences[filled]).clip(min=0)
    gaps = 2 * np.abs(np.sqrt(numbers_of(columns[held.column])) - np.sqrt(rates)).min(axis=1)
    return np.asarray(gaps - ndtri(0.75))


def _unseen(held: Held, columns: Sequence[Column], whole: Sequence[Column]) -> Array | float:
    """Each node's amount of levels or words that the fit has no place for."""
    assert isinstance(held, TokenParameters)
    at = held.source.origin if isinstance(held.source, Levels) else vars(held.source)["column"]
    fitted, full = (columns[at], whole[at]) if isinstance(at, int) else (None, None)
    if isinstance(fitted, CategoricalColumn) and isinstance(full, CategoricalColumn):
        return np.asarray((fitted.codes < 0) & (full.codes >= 0)) * 1.0
    if isinstance(fitted, CountColumn) and isinstance(full, CountColumn):
        return np.asarray(np.diff(full.matrix.indptr) - np.diff(fitted.matrix.indptr)).clip(min=0)
    return 0.0


def _of_tokens(
    amounts: sparse.csr_array,
    unseen: Array | float,
    totals: sparse.csr_array,
    prior: Array,
    blocks: Array,
    members: Array,
) -> Array:
    """A node's surprise at its tokens, against that of as many drawn from its block.

    The tokens of ``members`` are among the ``totals``, and are taken out.
    """
    n, k = amounts.shape[0], totals.shape[0]
    rows, known = np.arange(n).repeat(np.diff(amounts.indptr)), amounts.sum(axis=1)
    sizes, floor = totals.sum(axis=1) + prior.sum(), prior[prior > 1e-6 * prior.max()].min()
    prior = np.maximum(prior, floor)
    counts = totals[blocks[rows], amounts.indices] if len(rows) else np.empty(0)
    counts = (counts - amounts.data * members[rows]).clip(min=0) + prior[amounts.indices]
    lengths = np.where(known + unseen > 0, known + unseen, np.nan)
    logs = np.bincount(rows, amounts.data * np.log(counts), n) + unseen * np.log(floor / 2)

    owners, own = np.arange(k).repeat(np.diff(totals.indptr)), prior[totals.indices]
    moments = []
    for power in (1, 2):
        listed = (totals.data + own) * np.log(totals.data + own) ** power
        listed -= own * np.log(own) ** power
        moments.append((np.bincount(owners, listed, k) + prior @ np.log(prior) ** power) / sizes)
    variance = np.maximum(moments[1] - moments[0] ** 2, 1.0)[blocks]
    return np.asarray((moments[0][blocks] * lengths - logs) / np.sqrt(lengths * variance))


def _by_edges(matrix: sparse.csr_array, labels: Array, k: int) -> list[Array]:
    """Too many of a node's neighbours are new; and the others are no community's usual mix."""
    fitted, degrees = labels >= 0, np.diff(matrix.indptr)
    nodes = np.flatnonzero(fitted)
    members = sparse.csr_array((np.ones(len(nodes)), (nodes, labels[nodes])), (len(labels), k))
    counts = matrix @ members
    new = degrees - counts.sum(axis=1)
    usual = (new[fitted].sum() + 1) / (degrees[fitted].sum() + 2)
    trials = np.where(degrees > 0, degrees, np.nan)
    aloof = 2 * np.sqrt(trials) * (np.arcsin(np.sqrt(new / trials)) - np.arcsin(np.sqrt(usual)))
    totals = sparse.csr_array(members.T @ counts)
    prior = (totals.sum(axis=0) + 1) / (totals.sum() + k)
    lifts = totals.copy()
    lifts.data = np.log1p(lifts.data / prior[lifts.indices])
    table = (counts @ lifts.T).toarray() - np.outer(degrees - new, np.log1p(totals.sum(axis=1)))
    blocks = np.where(fitted, labels, table.argmax(axis=1))
    return [aloof, _of_tokens(counts, 0.0, totals, prior, blocks, fitted)]
