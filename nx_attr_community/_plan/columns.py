"""Which attributes count, as which likelihoods, and for how much."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

from .._attributes.base import Likelihood
from .._attributes.feature import Feature, Group, Setting
from .._attributes.reading import Part, Reading, points_of
from .._data import Array
from .._engine.em import Term
from .._engine.shortlists import Shortlists
from .._runtime.progress import logger
from .._search.standards import DECISIVE
from .._search.starts import Starts
from .._search.study import Study
from .recognition import joins_nearest
from .screening import BlockTest, EdgeTest, FeatureTest
from .smoothing import Smoothed

_LEVEL = 0.001  # of a test that every column is put to
_FAMILY_LEVEL = 0.05  # of those of all columns together


class Columns:
    """The features of one study. Each likelihood is built once."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._built: dict[tuple[Group, bool, bool], Likelihood] = {}
        self._starts: dict[Group, Starts] = {}
        self._nearest: dict[Group, bool] = {}
        self._smoothed: dict[Group, Smoothed] = {}

    def counted(self, pilot: Array | None) -> list[Feature]:
        """Those related to the edges, to the known labels, or to the edges' own communities."""
        study, features = self.study, self.study.features
        if not features or not study.network.n_pairs:
            return features
        study.stage("testing attributes")
        passed = self._related(features, self._edge_test)
        for labels in (study.known, pilot):
            rest = [feature for feature in features if feature not in passed]
            if rest and labels is not None and labels.max() > 0:
                passed |= self._related(rest, BlockTest(labels))
                passed |= {f for f in rest if f.is_matrix and self._has_topics(f, labels)}
        logger.info("%d of %d features count", len(passed), len(features))
        return [feature for feature in features if feature in passed]

    def reading(self, features: Sequence[Feature], tied: bool, literal: bool = False) -> Reading:
        return tuple(self.part(group, tied, literal) for group in _groups(features))

    def points(self, features: Sequence[Feature]) -> Array | None:
        return self.starts(features).points

    def starts(self, features: Sequence[Feature]) -> Starts:
        if (key := _ordered(features)) not in self._starts:
            points = points_of(self.reading(key, tied=True))
            self._starts[key] = Starts(self.study.spectrum, points, self.study.rng)
        return self._starts[key]

    def are_nearest(self, features: Sequence[Feature]) -> bool:
        """Whether the edges join the nodes that are nearest in these numbers."""
        if (key := _ordered(features)) not in self._nearest:
            network, numbers = self.study.network, all(feature.joint for feature in key)
            points = self.points(key) if numbers and network.n_pairs else None
            self._nearest[key] = points is not None and joins_nearest(network, points)
        return self._nearest[key]

    def smoothed(self, features: Sequence[Feature]) -> Smoothed:
        if (key := _ordered(features)) not in self._smoothed:
            points = points_of(self.reading(key, tied=True), untouched=True)
            assert points is not None
            self._smoothed[key] = Smoothed(self.study, points)
        return self._smoothed[key]

    def part(self, group: Group, tied: bool, literal: bool) -> Part:
        request, first = self.study.request, group[0]
        wide = first.is_wide(group)
        if request.paper:
            tied = request.mean_field  # as in Zanghi et al.
        key = group, (tied or wide) and first.joint, literal and first.is_matrix
        if key not in self._built:
            setting = Setting(request.paper, tied, literal, lambda m: self._edge_test.emphasis(m))
            self._built[key] = first.likelihood(group, setting)
        return Part(Term(self._built[key], first.weight or 1.0), group, wide)

    def _related(self, features: Sequence[Feature], test: FeatureTest) -> set[Feature]:
        """The features that pass ``test``, alone or together with others."""
        level = min(_LEVEL, _FAMILY_LEVEL / len(self.study.features))
        passed: set[Feature] = set()
        for _, same in groupby(features, lambda feature: feature.column):
            dimensions, found = tuple(same), []
            if dimensions[0].is_wide(dimensions) and self._is_alike(dimensions, test, level):
                passed.update(dimensions)
                continue
            for feature in dimensions:
                if feature.weight is not None or test.of_feature(feature) < level:
                    found.append(feature)
                    # An embedding counts whole once a good part of it does.
                    many = feature.is_wide(tuple(found)) or 4 * len(found) >= len(dimensions)
                    if many and feature.is_wide(dimensions):
                        found = [*dimensions]
                        break
            passed.update(found)
        if joint := tuple(feature for feature in features if feature.joint):
            rest = tuple(feature for feature in joint if feature not in passed)
            for group, scores in joint[0].hidden_scores(joint, rest):
                if test.of_scores(scores[test.nodes]) < level:
                    passed.update(group)
        for group in _groups([feature for feature in features if feature not in passed]):
            if group[0].is_wide(group) and self._is_alike(group, test, level):
                passed.update(group)
        return passed

    def _is_alike(self, wide: Group, test: FeatureTest, level: float) -> bool:
        return wide[0].weight is not None or test.of_points(wide[0].points(wide, None)) < level

    def _has_topics(self, words: Feature, labels: Array) -> bool:
        """The other tests see only a few leading topics. This is the Bayes factor of them all."""
        lists = Shortlists.certain(labels, int(labels.max()) + 1)
        return self.part((words,), True, True).term.likelihood.fit(lists).gain() > DECISIVE

    @cached_property
    def _edge_test(self) -> EdgeTest:
        return EdgeTest(self.study.network, self.study.spectrum.contrasts)


def _ordered(features: Sequence[Feature]) -> Group:
    return tuple(sorted(features, key=lambda feature: feature.source))


def _groups(features: Sequence[Feature]) -> list[Group]:
    """Numbers are jointly Gaussian, and every other feature has a likelihood of its own."""
    joint = sorted((f for f in features if f.joint), key=lambda f: (f.weight or 0, f.source))
    groups = [tuple(group) for _, group in groupby(joint, lambda feature: feature.weight)]
    return groups + [(feature,) for feature in features if not feature.joint]
