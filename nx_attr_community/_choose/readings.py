"""Ways to read a set of features as likelihoods.

The *natural* reading is the plain model: numbers are jointly Gaussian and each feature counts in
full. It is the best one when it is true, but the blocks can gain more from a column's own shape
than from the edges. The *guarded* reading takes that gain away. Numbers are read through their own
quantile bins, and features that repeat each other share one feature's weight.
"""

from collections.abc import Callable, Sequence
from itertools import groupby

from scipy import sparse

from .._attributes.base import Likelihood
from .._attributes.categories.categorical import Categorical
from .._attributes.feature import Feature, Group, Levelled, Setting
from .._attributes.reading import Part, Reading
from .._data import Array
from .._engine.em import Term
from .._request import Request
from .screening import FeatureTest, redundancy


class Reader:
    """Builds readings, and each likelihood once."""

    def __init__(self, request: Request, emphasis: Callable[[sparse.csr_array], Array]) -> None:
        tied = request.paper and request.mean_field  # as in Zanghi et al.
        self._setting = Setting(request.paper, tied, emphasis)
        self._built: dict[Group | Feature, Likelihood] = {}

    def related(
        self, features: Sequence[Feature], test: FeatureTest, level: float
    ) -> list[Feature]:
        """The features that pass ``test``, alone or together with others."""
        passed: set[Feature] = set()
        for _, same in groupby(features, lambda feature: feature.column):
            dimensions, found = tuple(same), []
            for feature in dimensions:
                if feature.weight is not None or test.of_feature(feature) < level:
                    found.append(feature)
                    if feature.is_wide(tuple(found)):  # an embedding that counts, counts whole
                        found = [*dimensions]
                        break
            passed.update(found)
        if joint := tuple(feature for feature in features if feature.joint):
            rest = tuple(feature for feature in joint if feature not in passed)
            for group, scores in joint[0].hidden_scores(joint, rest):
                if test.of_scores(scores[test.nodes]) < level:
                    passed.update(group)
        return [feature for feature in features if feature in passed]

    def natural(self, features: Sequence[Feature]) -> Reading:
        joint = sorted((f for f in features if f.joint), key=lambda f: (f.weight or 0, f.source))
        groups = [tuple(group) for _, group in groupby(joint, lambda feature: feature.weight)]
        groups += [(feature,) for feature in features if not feature.joint]
        return tuple(
            Part(Term(self._plain(group), group[0].weight or 1.0), group, group[0].is_wide(group))
            for group in groups
        )

    def guarded(self, reading: Reading) -> Reading:
        doubted = [feature for part in reading if part.doubted for feature in part.features]
        features = [feature for feature in doubted if isinstance(feature, Levelled)]
        return tuple(part for part in reading if not part.doubted) + tuple(
            Part(Term(self._by_levels(feature), float(1 / repeats)), (feature,))
            for feature, repeats in zip(features, redundancy(features), strict=True)
        )

    def _plain(self, group: Group) -> Likelihood:
        if group not in self._built:
            self._built[group] = group[0].likelihood(group, self._setting)
        return self._built[group]

    def _by_levels(self, feature: Levelled) -> Likelihood:
        if feature not in self._built:
            self._built[feature] = Categorical(feature.levels, feature.columns)
        return self._built[feature]
