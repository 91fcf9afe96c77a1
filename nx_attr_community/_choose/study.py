"""What the searches of every edge model share, and what each of them returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._attributes.feature import Feature
from .._attributes.kinds import features_of
from .._data import Array
from .._engine.layout import Layout, lay_out
from .._engine.linear import one_hot
from .._optimise.candidates import Candidate
from .._optimise.effort import FEW
from .._optimise.race import Racer
from .._optimise.spectral import Spectrum
from .._optimise.standards import LEVEL, STRICT_LEVEL
from .._request import Request
from .._runtime.pool import Pool
from .._runtime.progress import logger
from .readings import Reader
from .screening import BeliefTest, EdgeTest


@dataclass(frozen=True, eq=False)
class Choice:
    best: Candidate
    k_scores: dict[int, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    lead: float = 0.0  # of the log evidence over a single block's
    beliefs: Array | None = None  # if they were softened
    temperature: float = 1.0  # the power to which the model's own were raised
    points: Array | None = None  # the attributes' coordinates, if the search has its own


class Study:
    """One request, and all that is worked out from it once."""

    def __init__(self, request: Request, pool: Pool, rng: np.random.Generator) -> None:
        self.request, self.network, self.rng = request, request.network, rng
        self.pool, self.stage = pool, pool.progress.stage
        self.racer = Racer(pool, request.limits)
        self.spectrum = Spectrum(request.network, pool.progress.checkpoint)
        self.features = features_of(request.columns, request.weights)
        self.reader = Reader(request, lambda matrix: self._edge_test.emphasis(matrix))

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.network)

    @cached_property
    def counted(self) -> list[Feature]:
        """The features that are related to the edges, or to the known labels."""
        features, known = self.features, self.request.known
        if not features or not self.network.n_pairs:
            return features
        self.stage("testing attributes")
        level = min(STRICT_LEVEL, LEVEL / len(features))
        counted = set(self.reader.related(features, self._edge_test, level))
        if known is not None and known.max() > 0:
            classes = np.minimum(known, FEW)
            test = BeliefTest(one_hot(classes, classes.max() + 1), np.flatnonzero(known >= 0))
            counted.update(self.reader.related(features, test, level))
        logger.info("%d of %d features pass the first test", len(counted), len(features))
        return [feature for feature in features if feature in counted]

    @cached_property
    def _edge_test(self) -> EdgeTest:
        return EdgeTest(self.network, self.spectrum.contrasts)
