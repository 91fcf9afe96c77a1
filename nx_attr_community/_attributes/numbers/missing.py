"""Gaussian densities and moments for vectors with missing entries, which are integrated out."""

from collections.abc import Iterator

import numpy as np

from ..._data import Array

_CHUNK = 1 << 20  # numbers held at a time


class Holes:
    """Rows with NaN for what is missing, grouped by how many entries that is."""

    def __init__(self, values: Array, rows: Array) -> None:
        self.rows = rows
        self._missing = np.isnan(values)
        self._values = np.nan_to_num(values)
        self.seen = (~self._missing).sum(axis=0)
        counts = self._missing.sum(axis=1)
        self._groups = []
        for count in np.unique(counts):
            members = np.flatnonzero(counts == count)
            gaps = np.nonzero(self._missing[members])[1].reshape(len(members), count)
            self._groups.append((members, gaps))

    @property
    def values(self) -> Array:
        return np.where(self._missing, np.nan, self._values)

    def rough_means(self, beliefs: Array, whole_moments: Array) -> Array:
        """Block means of the values that are present, here and in the complete rows."""
        sums = whole_moments[:, 1:] + beliefs.T @ self._values
        return sums / (whole_moments[:, :1] + beliefs.T @ ~self._missing + 1e-9)

    def log_density(self, means: Array, covariance: Array) -> Array:
        """The log-density of each row's present entries under each mean, without the 2 pi."""
        precision = np.linalg.inv(covariance)
        log_determinant = np.linalg.slogdet(precision)[1]
        table = np.empty((len(self._values), len(means)))
        for members, _, residuals, spread in self._complete(means, precision):
            table[members] = np.einsum("nkd,nkd->nk", residuals @ precision, residuals) / -2
            table[members] += (log_determinant + np.linalg.slogdet(spread)[1])[:, None] / 2
        return table

    def expected_moments(
        self, beliefs: Array, means: Array, covariance: Array
    ) -> tuple[Array, Array]:
        """The expected sum of x in each block, and of x x' over all."""
        d = len(covariance)
        first, second = np.zeros(means.shape), np.zeros((d, d))
        for members, gaps, residuals, spread in self._complete(means, np.linalg.inv(covariance)):
            filled = residuals + means
            weighted = filled * beliefs[members, :, None]
            first += weighted.sum(axis=0)
            second += weighted.reshape(-1, d).T @ filled.reshape(-1, d)
            cells = gaps[:, :, None] * d + gaps[:, None, :]
            second += np.bincount(cells.ravel(), spread.ravel(), d * d).reshape(d, d)
        return first, second

    def fill(self, beliefs: Array, means: Array, covariance: Array) -> Array:
        """The rows with each missing entry at its posterior mean."""
        filled = np.empty_like(self._values)
        for members, _, residuals, _ in self._complete(means, np.linalg.inv(covariance)):
            filled[members] = np.einsum("nk,nkd->nd", beliefs[members], residuals + means)
        return filled

    def _complete(self, means: Array, precision: Array) -> Iterator[tuple[Array, ...]]:
        """Rows, gaps, x - mean with the gaps at their conditional mean, and their covariance."""
        k, d = means.shape
        for all_members, all_gaps in self._groups:
            step = max(_CHUNK // (k * d + all_gaps.shape[1] ** 2), 1)
            for at in range(0, len(all_members), step):
                members, gaps = all_members[at : at + step], all_gaps[at : at + step]
                spread = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None, :]])
                values = self._values[members]
                residuals = values[:, None, :] - means
                rows = np.arange(len(members))[:, None]
                pull = (values @ precision)[rows, gaps, None] - (precision @ means.T)[gaps]
                residuals[rows, :, gaps] -= spread @ pull
                yield members, gaps, residuals, spread
