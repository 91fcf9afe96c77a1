"""The plan: all that is decided before the search. It is plain data, stored in pickled fits."""

from dataclasses import dataclass

from .._data import Array
from .._search.score import Score


@dataclass(frozen=True)
class Diagnosis:
    """What the edges were found to be, for the summary."""

    # "independent", "dependent", "map" or "correlations"; or "nested", in a fit of format 3.
    edges: str
    communities: int | None = None  # that a pilot found by the edges alone, if one was run
    excess: float | None = None  # of short cycles, over what those communities explain
    exact: bool = True  # whether the model is taken to be true
    divided: int = 0  # the communities that components, `connected` or `max_size` added
    resolution: float = 1.0
    power: float = 0.0  # how dependent the edges are, from 0 to a half


@dataclass(frozen=True)
class Counted:
    """Some features that share a likelihood, and how much they count against the edges."""

    sources: tuple[tuple[int, int], ...]  # each one's column and dimension
    weight: float  # in placing a node
    worth: float  # in the score


@dataclass(frozen=True, eq=False)
class Plan:
    diagnosis: Diagnosis
    edge_model: str  # of the descent
    score: Score
    counted: tuple[Counted, ...] = ()
    refined: bool = False  # whether the general model takes over at the end
    unaided: bool = False  # whether attributes count in full for clusters that no edges confirm
    corrected: bool = False  # whether the general model corrects for degrees
    by_channel: bool = False  # and for each direction and layer apart
    fits_priors: bool = False  # of words, as those of categories always are
    drops_hubs: bool = False
    pools: Array | None = None  # of layers: whether each counts, unless all do
    type_weights: Array | None = None  # as in `Degrees`
    coupling: Array | None = None  # as in `Geometric`
    bottleneck: tuple[float, float] | None = None  # as in `Tiles`
