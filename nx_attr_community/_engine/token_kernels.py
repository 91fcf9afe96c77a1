"""Kernels over a CSR matrix of token counts (words, tags, category levels), a row per node.

A few blocks are worked side by side in vector lanes, with an array of totals. Many are worked one
by one, with CSR totals, so that no table of tokens by blocks is ever made.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._data import Array
from . import simd
from .coarse_kernels import grouped
from .jit import kernel, padded, summing_kernel
from .shortlists import Beliefs, Shortlists

TRACE = 1e-6  # of a token's pseudo-count: a block's total below it is as good as 0
_MAX_LANES = 32  # listed blocks up to which scoring all of them is the quicker way
_SLIGHT = 0.003  # a share of a node that adds nothing to the totals of one of many blocks
# Nodes tallied in float32 before the sums move to float64. A long float32 sum drops small beliefs.
_FLUSH_EVERY = 4096
_ABREAST = 8  # tokens of one node whose logarithms are taken together
_LANES = (0,) * _ABREAST

Arrays = tuple[Array, ...]


def arrays_of(matrix: sparse.csr_array) -> Arrays:
    indices = matrix.indices.astype(np.int32, copy=False)
    data = matrix.data.astype(np.float32, copy=False)
    return matrix.indptr.astype(np.int64), indices, data


def tallied(csr: Arrays, beliefs: Beliefs, tokens: int) -> Any:
    """Each block's total of each token."""
    n, k = beliefs.shape
    if isinstance(beliefs, Shortlists) and k > _MAX_LANES:
        members = beliefs.matrix(_SLIGHT).T.tocsr()
        entries = np.append(0, np.diff(csr[0])[members.indices].cumsum())  # a share of 0 counts too
        room = int(np.minimum(np.diff(entries[members.indptr]), tokens).sum()) + 1
        out = np.zeros(k + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.float32)
        _tally_each(csr, arrays_of(members), np.zeros(tokens), out)
        return sparse.csr_array((out[2][: out[0][-1]], out[1][: out[0][-1]], out[0]), (k, tokens))
    rows = _in_lanes(beliefs)
    sums, lanes = np.zeros((tokens, rows.shape[1])), simd.lanes_for(rows.shape[1])
    step = max(_FLUSH_EVERY, tokens)  # so that flushing never costs more than tallying
    for at in range(0, n, step):
        part = np.zeros(sums.shape, np.float32)
        _tally(lanes, (csr[0][at:], *csr[1:]), rows[at : at + step], part)
        sums += part
    return sums[:, :k].T


def scored(csr: Arrays, beliefs: Any, totals: Any, prior: Array) -> Array:
    """Beside the beliefs, a node's sum of ``amount * log(1 + the others' total / prior)``."""
    per_prior = (1 / prior).astype(np.float32)
    if sparse.issparse(totals):
        table, longest = np.zeros(beliefs.blocks.shape, "f4"), np.diff(csr[0]).max() + _ABREAST
        work = tuple(np.zeros(size, np.float32) for size in (len(prior),) * 2 + (longest,) * 2)
        entries = grouped(beliefs.blocks.ravel(), beliefs.k)
        _score_each(csr, arrays_of(totals), entries, beliefs.shares, per_prior, work, table)
        return table
    rows = _in_lanes(beliefs)
    table, width = np.empty_like(rows), rows.shape[1]
    _score(simd.lanes_for(width), csr, rows, padded(totals.T, width), per_prior, table)
    if isinstance(beliefs, Shortlists):
        return table.take(beliefs.blocks + np.arange(0, table.size, width)[:, None])
    return table[:, : len(totals)]


def shared(totals: sparse.csr_array, pairs: Array, prior: Array) -> Array:
    """What the tokens that two blocks share add to the evidence when they merge."""
    entries = np.diff(totals.indptr)
    swap = entries[pairs[:, 0]] < entries[pairs[:, 1]]
    pairs = np.where(swap[:, None], pairs[:, ::-1], pairs).astype(np.int64, order="C")
    gains, order = np.zeros(len(pairs)), np.argsort(pairs[:, 0], kind="stable")
    arrays = arrays_of(totals)
    alone = gammaln(arrays[2] + prior[totals.indices])  # rounded as the kernel has them
    model = tuple(np.ascontiguousarray(part, float) for part in (prior, gammaln(prior), alone))
    _shared(arrays, pairs, order, model, np.zeros((2, len(prior))), gains)
    return gains


def _in_lanes(beliefs: Beliefs) -> Array:
    width = simd.width_for(beliefs.shape[1])
    return beliefs.rows(width) if isinstance(beliefs, Shortlists) else padded(beliefs, width)


@kernel
def _tally(lanes: Any, csr: Arrays, beliefs: Array, totals: Array) -> None:
    indptr, tokens, amounts = csr
    for node in range(len(beliefs)):
        belief = simd.load(lanes, beliefs, node)
        for at in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            token = tokens[at]
            simd.store(totals, token, simd.load(lanes, totals, token) + belief * amounts[at])


@kernel
def _score(
    lanes: Any, csr: Arrays, beliefs: Array, totals: Array, per_prior: Array, table: Array
) -> None:
    indptr, tokens, amounts = csr
    zero = simd.full(lanes, 0.0)
    for node in range(len(beliefs)):
        belief = simd.load(lanes, beliefs, node)
        row = zero
        for at in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            token, amount = tokens[at], amounts[at]
            others = simd.maximum(simd.load(lanes, totals, token) - belief * amount, zero)
            row = row + simd.log(others * per_prior[np.uint32(token)] + 1.0) * amount
        simd.store(table, node, row)


@kernel
def _tally_each(csr: Arrays, members: Arrays, work: Array, out: Arrays) -> None:
    indptr, tokens, amounts = csr
    starts, nodes, shares = members
    ends, present, sums = out
    used = 0
    for block in range(len(starts) - 1):
        for member in range(starts[block], starts[block + 1]):
            node, share = nodes[member], shares[member]
            for at in range(indptr[node], indptr[node + 1]):
                token = np.uint32(tokens[at])
                present[used] = token
                used += work[token] == 0
                work[token] += share * amounts[at] + 1e-30
        for at in range(ends[block], used):
            sums[at], work[present[at]] = work[present[at]], 0.0
        ends[block + 1] = used


@summing_kernel
def _score_each(
    csr: Arrays,
    totals: Arrays,
    entries: Arrays,
    shares: Array,
    per_prior: Array,
    work: Arrays,
    table: Array,
) -> None:
    indptr, tokens, amounts = csr
    starts, present, sums = totals
    total, logs, lifts, weights = work
    width, one = shares.shape[1], np.float32(1)
    for block in range(len(starts) - 1):
        for at in range(np.uint64(starts[block]), np.uint64(starts[block + 1])):
            token = np.uint32(present[at])
            total[token], logs[token] = sums[at], math.log(one + sums[at] * per_prior[token])
        for entry in entries[1][entries[0][block] : entries[0][block + 1]]:
            node, place = divmod(entry, width)
            first, last = np.uint64(indptr[node]), np.uint64(indptr[node + 1])
            share, value = shares[node, place], np.float32(0)
            if share > _SLIGHT or not place:
                for at in range(first, last):
                    token = np.uint32(tokens[at])
                    others = max(total[token] - share * amounts[at], np.float32(0))
                    lifts[at - first] = one + others * per_prior[token]
                    weights[at - first] = amounts[at]
                count, row = indptr[node + 1] - indptr[node], simd.full(_LANES, 0.0)
                for spare in range(count, count + _ABREAST):
                    lifts[spare] = one
                for part in range((count + _ABREAST - 1) // _ABREAST):
                    lift = simd.log(simd.load(_LANES, lifts, part))
                    row = row + lift * simd.load(_LANES, weights, part)
                value = simd.total(row)
            else:
                for at in range(first, last):
                    value += amounts[at] * logs[np.uint32(tokens[at])]
            table[node, place] = value
        for at in range(starts[block], starts[block + 1]):
            total[present[at]] = logs[present[at]] = 0.0


@kernel
def _shared(
    totals: Arrays, pairs: Array, order: Array, model: Arrays, work: Array, gains: Array
) -> None:
    starts, present, sums = totals
    prior, log_gammas, alone = model
    spread = -1
    for pair in order:
        large, small = pairs[pair, 0], pairs[pair, 1]
        if large != spread:
            for at in range(starts[max(spread, 0)], starts[spread + 1]):
                work[0, present[at]] = 0.0
            for at in range(starts[large], starts[large + 1]):
                token = present[at]
                work[0, token] = sums[at] + prior[token]
                work[1, token] = alone[at] - log_gammas[token]
            spread = large
        for at in range(starts[small], starts[small + 1]):
            token = present[at]
            if work[0, token]:
                gains[pair] += math.lgamma(work[0, token] + sums[at]) - alone[at] - work[1, token]
