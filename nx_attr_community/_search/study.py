"""One request, and all that is worked out from it once."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._attributes.kinds import features_of
from .._data import Network
from .._engine.degrees import model_degrees
from .._engine.layout import Layout, lay_out
from .._engine.sparse_sweeper import SparseGraph
from .._request import Request
from .._runtime.pool import Pool
from .spectral import Spectrum


class Study:
    def __init__(self, request: Request, pool: Pool, rng: np.random.Generator) -> None:
        self.request, self.network, self.known = request, request.network, request.known
        self.pool, self.stage, self.rng = pool, pool.progress.stage, rng
        self.labelled = 0 if request.known is None else int(request.known.max()) + 1
        self.spectrum = Spectrum(request.network, pool.progress.checkpoint)
        self.features = features_of(request.columns, request.weights)

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.network)

    @cached_property
    def sparse_graph(self) -> SparseGraph:
        """For the assortative model."""
        corrected = self.request.degree_corrected is not False and self.network.n_pairs > 0
        return self._sparse(corrected, self.request.mean_field)

    @cached_property
    def plain_graph(self) -> SparseGraph:
        """For the geometric model, which has no degrees."""
        return self._sparse(False, self.request.uses_mean_field)

    @property
    def is_taught(self) -> bool:
        """Whether every block has a known label."""
        return self.labelled == self.request.k and not self.request.paper

    @property
    def most_blocks(self) -> int:
        """That the caller asks for, or 0."""
        return int(np.max(self.request.k or 0))

    def of(self, network: Network) -> "Study":
        """The same request, with fewer edges."""
        if network is self.network:
            return self
        return Study(replace(self.request, network=network), self.pool, self.rng)

    def _sparse(self, corrected: bool, mean_field: bool) -> SparseGraph:
        degrees = model_degrees(self.network, corrected, by_direction=False)
        return SparseGraph.of(self.network, self.layout, degrees, mean_field)
