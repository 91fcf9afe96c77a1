"""The one place that tells the kinds of column apart."""

from collections.abc import Iterator, Sequence

from .._data import Column
from .categories.description import CATEGORIES
from .counts.description import COUNTS
from .feature import Feature
from .kind import Kind, Sizes
from .numbers.description import NUMBERS

KINDS = {"gaussian": NUMBERS, "categorical": CATEGORIES, "counts": COUNTS}


def by_kind(columns: Sequence[Column]) -> Iterator[tuple[Kind, list[Column]]]:
    """Each kind that occurs, with its columns."""
    for name, kind in KINDS.items():
        if own := [column for column in columns if column.kind == name]:
            yield kind, own


def features_of(columns: Sequence[Column], weights: Sequence[float | None]) -> list[Feature]:
    """Every part of the columns that has some weight and is not the same for all nodes."""
    return [
        feature
        for at, (column, weight) in enumerate(zip(columns, weights, strict=True))
        if weight != 0
        for feature in KINDS[column.kind].features(columns, at, weight)
    ]


def sizes_of(columns: Sequence[Column]) -> Sizes:
    """The totals over all kinds."""
    return Sizes(*map(sum, zip(*(kind.sizes(own) for kind, own in by_kind(columns)), strict=True)))
