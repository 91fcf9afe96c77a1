"""The one place that tells the kinds of column apart."""

from collections.abc import Sequence

from .._data import Column
from .categories import features as categories
from .counts import features as counts
from .feature import Feature
from .numbers import features as numbers

_FEATURES = {"gaussian": numbers, "categorical": categories, "counts": counts}


def features_of(columns: Sequence[Column], weights: Sequence[float | None]) -> list[Feature]:
    """Every part of the columns that has some weight and is not the same for all nodes."""
    return [
        feature
        for at, (column, weight) in enumerate(zip(columns, weights, strict=True))
        if weight != 0
        for feature in _FEATURES[column.kind].features(columns, at, weight)
    ]
