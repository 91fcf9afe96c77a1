"""The parameters of the models that keep no rate for each pair of communities."""

from dataclasses import dataclass

from .._data import Array


@dataclass(frozen=True, eq=False)
class Planted:
    """A rate within each community, and one between any two. Rates are as in `general`.

    The geometric model takes the graph as given, so there the rates only describe the result.
    """

    proportions: Array  # (k,)
    inside: Array  # (types, k)
    between: Array  # (types,)
    coupling: Array | None = None  # (types,): the geometric model's log-odds for an equal label
