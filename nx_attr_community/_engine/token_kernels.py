"""Kernels over a CSR matrix of token counts (words, tags, category levels), a row per node."""

from typing import Any

from .._data import Array
from . import simd
from .jit import kernel


@kernel
def tally(lanes: Any, csr: tuple[Array, Array, Array], beliefs: Array, totals: Array) -> None:
    """``totals += counts.T @ beliefs``."""
    indptr, tokens, amounts = csr
    for node in range(len(beliefs)):
        belief = simd.load(lanes, beliefs, node)
        for at in range(indptr[node], indptr[node + 1]):
            token = tokens[at]
            simd.store(totals, token, simd.load(lanes, totals, token) + belief * amounts[at])


@kernel
def leave_one_out(
    lanes: Any,
    csr: tuple[Array, Array, Array],
    beliefs: Array,
    totals: Array,
    per_prior: Array,
    table: Array,
) -> None:
    """Sum ``amount * log(1 + the other nodes' total * per_prior)`` over each node's tokens."""
    indptr, tokens, amounts = csr
    zero = simd.full(lanes, 0.0)
    for node in range(len(beliefs)):
        belief = simd.load(lanes, beliefs, node)
        row = zero
        for at in range(indptr[node], indptr[node + 1]):
            token, amount = tokens[at], amounts[at]
            others = simd.maximum(simd.load(lanes, totals, token) - belief * amount, zero)
            row = row + simd.log(others * per_prior[token] + 1.0) * amount
        simd.store(table, node, row)
