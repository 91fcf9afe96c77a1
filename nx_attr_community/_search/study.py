"""One request, and all that is worked out from it once."""

from functools import cached_property

import numpy as np

from .._attributes.kinds import features_of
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

    def sparse_graph(self, corrected: bool, mean_field: bool) -> SparseGraph:
        corrected = corrected and self.network.n_pairs > 0
        degrees = model_degrees(self.network, corrected, by_direction=False)
        return SparseGraph.of(self.network, self.layout, degrees, mean_field)
