"""Beliefs over any number of blocks, as a short list of blocks for each node."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._data import Array
from .jit import kernel
from .linear import row_sums

KEPT = 4  # the entries of a message, and of a list that nothing but the edges reads
_NEGLIGIBLE = 1e-7
_FLOAT32_ROWS = 4096  # that are summed before the sum moves to float64
EVERY_BLOCK = np.empty((0, 0), np.int32)  # to a kernel, the lists of dense beliefs


@dataclass(frozen=True, eq=False)
class Shortlists:
    """Each row has its likeliest blocks first, and ends in -1 where there is room to spare.

    A row may sum to less than 1: the rest belongs to the blocks that it does not list. A block
    may be listed with no share, so that the attributes will be scored for it.
    """

    blocks: Array  # (n, width) int32
    shares: Array  # (n, width) float32
    k: int

    @classmethod
    def certain(cls, labels: Array, k: int, width: int = KEPT) -> "Shortlists":
        """A label of -1 gives an empty list."""
        blocks = np.full((len(labels), width), -1, np.int32)
        shares = np.zeros(blocks.shape, np.float32)
        blocks[:, 0], shares[:, 0] = labels, labels >= 0
        return cls(blocks, shares, k)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.blocks), self.k

    @property
    def labels(self) -> Array:
        """Each node's likeliest block, or -1 if nothing speaks for any."""
        return np.ascontiguousarray(self.blocks[:, 0])

    def renamed(self, names: Array, width: int | None = None) -> "Shortlists":
        """Blocks that get one name are joined, and those named -1 are dropped."""
        shape = (len(self.blocks), width or self.blocks.shape[1])
        blocks, shares = np.full(shape, -1, np.int32), np.zeros(shape, np.float32)
        _rename(self.blocks, self.shares, names.astype(np.int32), blocks, shares)
        return Shortlists(blocks, shares, int(names.max(initial=0)) + 1)

    def suggest(self, extra: Array) -> None:
        """List each node's ``extra`` blocks too, in place of its last ones if need be."""
        _suggest(self.blocks, self.shares, np.ascontiguousarray(extra, np.int32))

    def sums(self, values: Array) -> Array:
        """``beliefs.T @ values``, for float32 rows."""
        sums = np.zeros((self.k, values.shape[1]))
        _add_rows(self.blocks, self.shares, values, sums)
        return sums

    def rows(self, width: int) -> Array:
        """The shares as an array with a column for each block, and then zeros."""
        rows = np.zeros((len(self.blocks), width), np.float32)
        _scatter(self.blocks, self.shares, rows)
        return rows

    def matrix(self, least: float = 0.0) -> sparse.csr_array:
        """The shares above ``least``, and each node's first, as an n-by-k matrix."""
        listed = self.shares > least
        listed[:, 0] = self.blocks[:, 0] >= 0
        indptr = np.concatenate([[0], np.count_nonzero(listed, axis=1).cumsum()])
        return sparse.csr_array((self.shares[listed], self.blocks[listed], indptr), self.shape)

    def complete(self, proportions: Array) -> sparse.csr_array:
        """As `Outcome` has beliefs. A node that nothing speaks for is in the largest block."""
        blocks, shares = self.blocks.copy(), self.shares.copy()
        lost = blocks[:, 0] < 0
        blocks[lost, 0], shares[lost, 0] = proportions.argmax(), proportions.max()
        shares[:, 0] = np.maximum(shares[:, 0], _NEGLIGIBLE)
        return Shortlists(blocks, shares, self.k).matrix(_NEGLIGIBLE)


Beliefs: TypeAlias = Shortlists | Array  # an n-by-k array lists every block for every node


class HeldTable:
    """The sum of some tables, which follows the lists as sweeps reorder them.

    A block that was not listed at first counts as the worst that was, or as a single block would.
    """

    def __init__(self, beliefs: Beliefs, tables: list[Array]) -> None:
        self._tables = [sum(tables[1:], tables[0])] if tables else []
        self._blocks = listing(beliefs)[0].copy() if tables else None

    def beside(self, beliefs: Beliefs) -> list[Array]:
        if self._blocks is None or not isinstance(beliefs, Shortlists):
            return self._tables
        if np.array_equal(self._blocks, beliefs.blocks):
            return self._tables
        table = np.empty(beliefs.shares.shape, np.float32)
        _look_up(self._blocks, self._tables[0].astype("f4", copy=False), beliefs.blocks, table)
        return [table]


def labels_of(beliefs: Beliefs) -> Array:
    return beliefs.labels if isinstance(beliefs, Shortlists) else beliefs.argmax(axis=1)


def listing(beliefs: Beliefs) -> tuple[Array, Array]:
    """The blocks, or `EVERY_BLOCK`, and the float32 shares beside them."""
    if isinstance(beliefs, Shortlists):
        return beliefs.blocks, beliefs.shares
    return EVERY_BLOCK, np.ascontiguousarray(beliefs, np.float32)


def beside(beliefs: Beliefs, by_block: Array) -> Array:
    """A row for each block, laid out to broadcast against the shares."""
    return by_block[beliefs.blocks] if isinstance(beliefs, Shortlists) else by_block[None]


def block_sums(beliefs: Beliefs, values: Array) -> Array:
    """``beliefs.T @ values`` in float64, for contiguous float32 rows."""
    if isinstance(beliefs, Shortlists):
        return beliefs.sums(values)
    sums = np.zeros((beliefs.shape[1], values.shape[1]))
    for at in range(0, len(values), _FLOAT32_ROWS):
        sums += beliefs[at : at + _FLOAT32_ROWS].T @ values[at : at + _FLOAT32_ROWS]
    return sums


def as_lists(beliefs: Beliefs) -> Shortlists:
    if isinstance(beliefs, Shortlists):
        return beliefs
    top = np.argsort(-beliefs, axis=1, kind="stable")[:, :KEPT]
    lists = Shortlists.certain(top[:, 0], beliefs.shape[1])
    lists.blocks[:, : top.shape[1]] = top
    lists.shares[:, : top.shape[1]] = np.take_along_axis(beliefs, top, axis=1)
    return lists


def as_rows(beliefs: Beliefs) -> Array:
    """What a list leaves out is shared evenly."""
    if not isinstance(beliefs, Shortlists):
        return beliefs
    rows = beliefs.rows(beliefs.k)
    return rows + (1 - row_sums(rows)).clip(min=0) / beliefs.k


def renamed(beliefs: Beliefs, names: Array) -> Beliefs:
    """Blocks that get one name are joined, and those named -1 are dropped."""
    if isinstance(beliefs, Shortlists):
        return beliefs.renamed(names)
    rows = beliefs @ (names[:, None] == np.arange(names.max() + 1)).astype(np.float32)
    return rows if names.min() >= 0 else (rows + 1e-20) / row_sums(rows + 1e-20)


def joining(names: Array) -> sparse.csr_array:
    """The matrix that sums the rows of one name, and drops those named -1."""
    kept = np.flatnonzero(names >= 0)
    shape = (int(names.max(initial=0)) + 1, len(names))
    return sparse.csr_array((np.ones(len(kept), np.float32), (names[kept], kept)), shape)


@kernel
def _rename(blocks: Array, shares: Array, names: Array, new: Array, new_shares: Array) -> None:
    for node in range(len(blocks)):
        used = 0
        for at in range(blocks.shape[1]):
            if blocks[node, at] < 0:
                continue
            name, place = names[blocks[node, at]], 0
            while place < used and new[node, place] != name:
                place += 1
            if name < 0 or place == new.shape[1]:
                continue
            used = max(used, place + 1)
            share = new_shares[node, place] + shares[node, at]
            while place and new_shares[node, place - 1] < share:
                new[node, place] = new[node, place - 1]
                new_shares[node, place] = new_shares[node, place - 1]
                place -= 1
            new[node, place], new_shares[node, place] = name, share


@kernel
def _suggest(blocks: Array, shares: Array, extra: Array) -> None:
    width = blocks.shape[1]
    for node in range(len(blocks)):
        for turn in range(extra.shape[1]):
            block, place = extra[node, turn], 0
            while place < width and blocks[node, place] != block and blocks[node, place] >= 0:
                place += 1
            if place == width:  # the last one that is not wanted itself
                place, at = width - 1, 0
                while place and at < extra.shape[1]:
                    wanted = blocks[node, place] == extra[node, at]
                    place, at = (place - 1, 0) if wanted else (place, at + 1)
            if block >= 0 and blocks[node, place] != block:
                blocks[node, place], shares[node, place] = block, 0.0


@kernel
def _look_up(old: Array, values: Array, new: Array, out: Array) -> None:
    for node in range(len(new)):
        for at in range(new.shape[1]):
            place, worst = at, np.float32(0)
            if old[node, at] != new[node, at]:
                place = 0
                while place < old.shape[1] and old[node, place] != new[node, at]:
                    worst = min(worst, values[node, place] if old[node, place] >= 0 else worst)
                    place += 1
            out[node, at] = values[node, place] if place < old.shape[1] else worst


@kernel
def _scatter(blocks: Array, shares: Array, rows: Array) -> None:
    for node in range(len(blocks)):
        for at in range(blocks.shape[1]):
            if blocks[node, at] >= 0:
                rows[node, blocks[node, at]] = shares[node, at]


@kernel
def _add_rows(blocks: Array, shares: Array, values: Array, sums: Array) -> None:
    for node in range(len(blocks)):
        for at in range(blocks.shape[1]):
            block, share = blocks[node, at], shares[node, at]
            if share < 1e-6:  # past `KEPT`, a larger one may follow
                continue
            for column in range(values.shape[1]):
                sums[block, column] += share * values[node, column]
