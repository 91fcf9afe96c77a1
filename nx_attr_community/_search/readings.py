"""Ways to read a set of features as likelihoods.

The *natural* reading is the plain model: numbers are jointly Gaussian and each feature counts in
full. It is the best one when it is true, but the blocks can gain more from a column's own shape
than from the edges. The *guarded* reading takes that gain away. Numbers are read through their own
quantile bins, and features that repeat each other share one feature's weight.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .._data import Array
from .._engine.em import Term
from .._engine.linear import unit_rows
from .._likelihoods.anchored import Anchored
from .._likelihoods.base import Likelihood
from .._likelihoods.categorical import Categorical
from .._likelihoods.counts import Counts, amounts_of
from .._likelihoods.gaussian import Gaussian
from .._likelihoods.numeric import NumericView, view_of
from .._likelihoods.poisson import Poisson
from .features import MAX_DIMENSIONS, Feature, rank_scores
from .request import Request
from .screening import EdgeTest, FeatureTest, redundancy

# From this many dimensions numbers are an embedding: one covariance for all blocks, and their
# clusters are taken as evidence, like the topics of words.
WIDE = 16
_NODES_PER_DIMENSION = 20  # with fewer, EM can separate any partition of a wide attribute
_WIDE_CAUTION = 10  # wide attributes have no guarded reading, so their tests are this much stricter
MAX_ONE_HOT = 32  # coordinates for one categorical column


@dataclass(frozen=True, eq=False)
class Part:
    """A term of the model, and where it came from."""

    term: Term
    features: tuple[Feature, ...]
    wide: bool = False

    @property
    def tempered(self) -> bool:
        """Whether its weight is to be estimated."""
        return self.wide and self.features[0].weight is None

    @property
    def doubted(self) -> bool:
        """Whether its own clusters need the graph's confirmation."""
        return not self.wide and self.features[0].weight is None

    def weighted(self, weight: float) -> "Part":
        return replace(self, term=Term(self.term.likelihood, weight))


Reading = tuple[Part, ...]


class Reader:
    """Builds readings, and each likelihood once."""

    def __init__(self, request: Request, edges: EdgeTest) -> None:
        self._columns, self._known, self._edges = request.columns, request.known, edges
        self._paper, self._n_nodes = request.paper, request.network.n_nodes
        self._tied = request.paper and request.mean_field  # as in Zanghi et al.
        self._built: dict[Hashable, Likelihood] = {}
        self._points: dict[Hashable, Array] = {}

    def related(
        self, features: Sequence[Feature], test: FeatureTest, level: float
    ) -> list[Feature]:
        """The features that pass ``test``, alone or as part of an embedding."""
        passed = {
            feature
            for feature in features
            if feature.weight is not None
            or test.of_feature(feature) < level / (_WIDE_CAUTION if feature.is_matrix else 1)
        }
        numbers = [feature for feature in features if feature.kind == "gaussian"]
        rest = [feature for feature in numbers if feature not in passed]
        if len(rest) >= WIDE:
            scores = rank_scores(self._principal_points(tuple(rest)))
            if test.of_scores(scores[test.nodes]) < level / _WIDE_CAUTION:
                passed.update(rest)
        elif rest and 1 < len(numbers) < WIDE:
            # Correlated numbers can hide the signal in their differences: test what each adds.
            values = np.nan_to_num(self._view(tuple(numbers), True).read(self._columns))
            scatter = values.T @ values + np.eye(len(numbers))
            for feature, residual in zip(numbers, np.linalg.solve(scatter, values.T), strict=True):
                if test.of_scores(rank_scores(residual[:, None])[test.nodes]) < level:
                    passed.add(feature)
        return [feature for feature in features if feature in passed]

    def natural(self, features: Sequence[Feature]) -> Reading:
        numbers = [feature for feature in features if feature.kind == "gaussian"]
        numbers.sort(key=lambda feature: (feature.weight or 0, feature.source))
        groups = [tuple(group) for _, group in groupby(numbers, lambda feature: feature.weight)]
        groups += [(feature,) for feature in features if feature.kind != "gaussian"]
        return tuple(
            Part(
                Term(self._once(group, self._natural_likelihood), group[0].weight or 1.0),
                group,
                wide=len(group) >= WIDE or group[0].is_matrix,
            )
            for group in groups
        )

    def guarded(self, reading: Reading) -> Reading:
        features = [feature for part in reading if part.doubted for feature in part.features]
        return tuple(part for part in reading if not part.doubted) + tuple(
            Part(Term(self._once(feature, self._by_levels), float(1 / repeats)), (feature,))
            for feature, repeats in zip(features, redundancy(features), strict=True)
        )

    def points(self, reading: Reading) -> Array | None:
        """Coordinates for starts, in which each feature has unit variance."""
        if not reading:
            return None
        narrow = max(sum(len(part.features) for part in reading if not part.wide), 1)
        blocks = []
        for part in reading:
            points = self._points_of(part)
            variance = (narrow if part.wide else len(part.features)) * len(points)
            blocks.append(points * float(np.sqrt(variance / (np.vdot(points, points) + 1e-20))))
        return np.hstack(blocks)

    def _once(self, key: Hashable, build: Callable[..., Likelihood]) -> Likelihood:
        if key not in self._built:
            self._built[key] = build(key)
        return self._built[key]

    def _by_levels(self, feature: Feature) -> Likelihood:
        return Categorical(feature.levels, self._columns)

    def _natural_likelihood(self, group: tuple[Feature, ...]) -> Likelihood:
        first = group[0]
        if first.kind == "categorical":
            return self._once(first, self._by_levels)
        if first.is_matrix:
            amounts = amounts_of(self._columns, first.column, robust=first.weight is None)
            if first.weight is not None:
                return Counts(amounts, self._columns)
            emphasis = self._edges.emphasis(amounts.read(self._columns)[0])
            counts = Counts(replace(amounts, emphasis=emphasis), self._columns)
            return counts if self._known is None else Anchored(counts, self._known)
        if first.kind == "counts":
            return Poisson(first.column, self._columns)
        view = self._view(group, robust=first.weight is None)
        room = int(np.clip(self._n_nodes // _NODES_PER_DIMENSION, WIDE // 2, MAX_DIMENSIONS))
        if len(group) >= WIDE and len(group) > room:
            view = view.projected(self._columns, room)
        return Gaussian(view, self._columns, self._tied or len(group) >= WIDE, not self._paper)

    def _view(self, group: tuple[Feature, ...], robust: bool) -> NumericView:
        return view_of(self._columns, [feature.source for feature in group], robust)

    def _principal_points(self, group: tuple[Feature, ...]) -> Array:
        if group not in self._points:
            view = self._view(group, True).projected(self._columns, MAX_DIMENSIONS, whiten=False)
            self._points[group] = unit_rows(np.nan_to_num(view.read(self._columns)).astype("f4"))
        return self._points[group]

    def _points_of(self, part: Part) -> Array:
        first, likelihood = part.features[0], part.term.likelihood
        if part.wide:
            return first.topics if first.is_matrix else self._principal_points(part.features)
        if isinstance(likelihood, Gaussian):
            return likelihood.values.astype(np.float32)
        if first.dimension is not None:
            return first.scores(slice(None))[:, :1]
        count = first.levels.count
        lookup = np.eye(min(count, MAX_ONE_HOT))
        if count > MAX_ONE_HOT:  # random directions are all but orthogonal
            lookup = np.random.default_rng(0).standard_normal((count, MAX_ONE_HOT))
        lookup -= first.level_sizes @ lookup / first.level_sizes.sum()
        return np.vstack([lookup, np.zeros(lookup.shape[1])]).astype("f4")[first.codes]
