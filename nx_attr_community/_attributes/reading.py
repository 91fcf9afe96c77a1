"""A reading: some features, grouped into weighted likelihoods."""

from dataclasses import dataclass, replace

import numpy as np

from .._data import Array
from .._engine.em import Term
from .feature import Feature
from .numbers.gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class Part:
    """A term of the model, and where it came from."""

    term: Term
    features: tuple[Feature, ...]
    wide: bool = False
    worth: float = 1.0  # its weight in the score

    @property
    def tempered(self) -> bool:
        """Whether its weight is to be estimated."""
        return self.wide and self.features[0].weight is None

    @property
    def doubted(self) -> bool:
        """Whether its own clusters need the graph's confirmation."""
        return not self.wide and self.features[0].weight is None

    def anchored(self, known: Array) -> "Part":
        likelihood = self.features[0].anchored(self.term.likelihood, known)
        return replace(self, term=Term(likelihood, self.term.weight))

    def weighted(self, weight: float, worth: float) -> "Part":
        return replace(self, term=Term(self.term.likelihood, weight), worth=worth)


Reading = tuple[Part, ...]


def points_of(reading: Reading, untouched: bool = False) -> Array | None:
    """Coordinates for starts, in which each feature has unit variance.

    An embedding's rows are scaled to one length, unless they are wanted ``untouched``.
    """
    if not reading:
        return None
    narrow = max(sum(len(part.features) for part in reading if not part.wide), 1)
    blocks = []
    for part in reading:
        likelihood = part.term.likelihood
        if untouched and isinstance(likelihood, Gaussian):
            points = likelihood.given.values
        else:
            points = part.features[0].points(part.features, likelihood)
        variance = (narrow if part.wide else len(part.features)) * len(points)
        blocks.append(points * float(np.sqrt(variance / (np.vdot(points, points) + 1e-20))))
    return np.hstack(blocks)
