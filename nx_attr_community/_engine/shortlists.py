"""Beliefs over any number of blocks, as a short list of blocks for each node."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._data import Array
from .jit import kernel

KEPT = 4  # the entries of a message, and of a list that nothing but the edges reads
_NEGLIGIBLE = 1e-7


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
def _add_rows(blocks: Array, shares: Array, values: Array, sums: Array) -> None:
    for node in range(len(blocks)):
        for at in range(blocks.shape[1]):
            block, share = blocks[node, at], shares[node, at]
            if share < 1e-6:  # past `KEPT`, a larger one may follow
                continue
            for column in range(values.shape[1]):
                sums[block, column] += share * values[node, column]
