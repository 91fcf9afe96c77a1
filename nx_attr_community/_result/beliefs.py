"""Beliefs in either form: an n-by-k array, or CSR rows that list each node's likeliest blocks.

The blocks that a CSR row does not list share what it lacks of 1, by their proportions.
"""

from copy import copy
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._data import Array
from .._overlay import Matrix, Overlay

Beliefs: TypeAlias = Array | sparse.csr_array

NEGLIGIBLE = 1e-3  # what `sparse_beliefs` leaves out
_ROUNDING = 1e-6  # of float32 beliefs, which do not sum to 1 exactly
_EXACT = 1e-10  # and of float64 ones


def tidied(found: sparse.csr_array, proportions: Array) -> tuple[sparse.csr_array, Array]:
    """Float64 rows, and their labels: the block of the first of the highest entries.

    Its belief is put above every other block's, so that a label does not depend on how the blocks
    are numbered, or on the form of the beliefs.
    """
    rows = sparse.csr_array(found, dtype=np.float64, copy=True)
    rows.eliminate_zeros()
    lengths, top = np.diff(rows.indptr), _tops(rows)
    labels, highest = rows.indices[top], rows.data[top]
    scale = _scales(rows, proportions, _ROUNDING)
    rows.data[rows.data == highest.repeat(lengths)] *= 1 - _ROUNDING
    # An entry that is no different from its share of the rest need not be listed.
    rows.data[np.abs(rows.data - scale.repeat(lengths) * proportions[rows.indices]) < _ROUNDING] = 0
    rows.data[top] = highest
    rows.eliminate_zeros()

    limit = highest * (1 - _ROUNDING)
    if len(close := np.flatnonzero(scale * proportions.max() > limit)):
        rival = np.append(proportions, _EXACT)[_first_unlisted(rows[close], proportions)]
        scale[close] = np.minimum(scale[close], limit[close] / np.maximum(rival, _EXACT))
    total = _row_sums(rows) + scale * _unlisted(rows, proportions)
    rows.data /= total.repeat(np.diff(rows.indptr))
    return rows, labels


def whole(beliefs: Beliefs, proportions: Array) -> Matrix:
    """Every block's belief, in a form to multiply by."""
    if isinstance(beliefs, np.ndarray):
        return beliefs
    scale = _scales(beliefs, proportions)
    data = beliefs.data - scale.repeat(np.diff(beliefs.indptr)) * proportions[beliefs.indices]
    return Overlay(_with_data(beliefs, data), scale[:, None], proportions[None])


def dense(beliefs: Beliefs, proportions: Array) -> Array:
    if isinstance(beliefs, np.ndarray):
        return beliefs
    matrix = np.outer(_scales(beliefs, proportions), proportions)
    matrix[_nodes(beliefs), beliefs.indices] = beliefs.data
    return matrix


def likeliest(beliefs: Beliefs) -> tuple[Array, Array]:
    """Each node's top block, and its belief in it."""
    if isinstance(beliefs, np.ndarray):
        labels = beliefs.argmax(axis=1) if beliefs.size else np.empty(0, np.intp)
        return labels, beliefs[np.arange(len(labels)), labels]
    top = _tops(beliefs)
    return beliefs.indices[top].astype(np.intp), beliefs.data[top]


def runners_up(rows: sparse.csr_array, proportions: Array) -> tuple[Array, Array]:
    """Each node's second block and its belief in it, or -1 and 0 if it is certain of the first."""
    others = rows.copy()
    others.data[_tops(rows)] = 0.0
    blocks, values = likeliest(others)
    unlisted = _first_unlisted(rows, proportions)
    shares = _scales(rows, proportions) * np.append(proportions, 0.0)[unlisted]
    blocks, values = np.where(shares > values, unlisted, blocks), np.maximum(shares, values)
    return np.where(values > 0, blocks, -1), values


def notable(beliefs: Beliefs, proportions: Array) -> sparse.csr_array:
    """Each node's top belief, and its others that are not negligible."""
    if isinstance(beliefs, np.ndarray):
        keep = beliefs >= NEGLIGIBLE
        keep[np.arange(len(keep)), likeliest(beliefs)[0]] = True
        return sparse.csr_array((beliefs[keep], keep.nonzero()), shape=beliefs.shape)
    scale, counts = _scales(beliefs, proportions), notable_shares(beliefs, proportions)
    starts = np.append(0, counts.cumsum())
    ranks = np.arange(starts[-1]) - starts[:-1].repeat(counts)
    blocks = np.argsort(-proportions, kind="stable")[ranks]
    data = scale.repeat(counts) * proportions[blocks]
    shares = sparse.csr_array((data, blocks, starts), shape=beliefs.shape)
    listed, top = beliefs.copy(), _tops(beliefs)
    listed.data[listed.data < NEGLIGIBLE] = 0.0
    listed.data[top] = beliefs.data[top]
    result = sparse.csr_array(shares - shares.multiply(beliefs > 0) + listed)
    result.sort_indices()
    return result


def notable_shares(rows: sparse.csr_array, proportions: Array) -> Array:
    """For each row, the number of blocks whose share of its rest would not be negligible."""
    least = NEGLIGIBLE / np.maximum(_scales(rows, proportions), _EXACT)
    return np.asarray(len(proportions) - np.searchsorted(np.sort(proportions), least))


def _nodes(rows: sparse.csr_array) -> Array:
    """The row of each entry."""
    return np.arange(rows.shape[0]).repeat(np.diff(rows.indptr))


def _row_sums(rows: sparse.csr_array) -> Array:
    """A product is several times quicker than a reduction over such short rows."""
    return np.asarray(rows @ np.ones(rows.shape[1]))


def _with_data(rows: sparse.csr_array, data: Array) -> sparse.csr_array:
    """Other values on the same indices, without the checks that a constructor would repeat."""
    other = copy(rows)
    other.data = data
    return other


def _tops(rows: sparse.csr_array) -> Array:
    """Where in the data each row's first maximum is. No row is empty."""
    starts = rows.indptr[:-1]
    highest = np.maximum.reduceat(rows.data, starts)
    places = np.flatnonzero(rows.data == highest.repeat(np.diff(rows.indptr)))
    return places if len(places) == len(starts) else places[np.searchsorted(places, starts)]


def _unlisted(rows: sparse.csr_array, proportions: Array) -> Array:
    return np.asarray(proportions.sum() - _with_data(rows, np.ones(rows.nnz)) @ proportions)


def _scales(rows: sparse.csr_array, proportions: Array, least: float = _EXACT) -> Array:
    """For each row, an unlisted block's belief over its proportion."""
    rest, unlisted = 1 - _row_sums(rows), _unlisted(rows, proportions)
    shared = (rest > least) & (unlisted > _EXACT)
    return np.asarray(np.divide(rest, unlisted, out=np.zeros(len(rest)), where=shared))


def _first_unlisted(rows: sparse.csr_array, proportions: Array) -> Array:
    """The block of the highest proportion that each row does not list, or k if it lists all."""
    order = np.argsort(-proportions, kind="stable")
    ranks = np.argsort(order)[rows.indices]
    ranked = sparse.csr_array((rows.data.copy(), ranks, rows.indptr), shape=rows.shape)
    ranked.sort_indices()
    in_place = ranked.indices == np.arange(ranked.nnz) - rows.indptr[_nodes(rows)]
    leading = np.add.reduceat(in_place, rows.indptr[:-1], dtype=np.intp)
    return np.asarray(np.append(order, len(order))[leading])
