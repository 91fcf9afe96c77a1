"""How much a wide attribute counts against the edges."""

from .._attributes.reading import Reading
from .._data import Array
from .._optimise.candidates import Candidate
from .._optimise.standards import SURE
from .._optimise.tempering import agreement, temperatures
from .._runtime.progress import logger

_DOUBTFUL = 0.25  # a temperature, or a ratio of two


def weight_of(prior: Array, edges: Array, table: Array, power: float = 0.5) -> float:
    """A power of the attribute's measured worth: at the full worth EM sticks in the edges' optima.

    It takes a likelihood-ratio test, halved as each edge is seen from both ends, to count for less.
    Edges cannot be tempered. Where they are as overconfident as the attribute, it counts double.
    """
    of_edges, own = temperatures(prior, edges, table).tolist()
    logger.info("temperatures: %.3f for the edges, %.3f for the attribute", of_edges, own)
    worth = own / of_edges
    if worth > _DOUBTFUL > of_edges:
        return 2.0
    apart, alike = (agreement(prior, of_edges * edges, t * table) for t in (own, of_edges))
    return float(worth**power) if worth < 1 and apart - alike > SURE**2 else 1.0


def weighed(pilot: Candidate) -> Reading:
    return tuple(
        part.weighted(weight_of(pilot.prior, pilot.run.evidence, estimate.table))
        if part.tempered
        else part
        for part, estimate in zip(pilot.reading, pilot.estimates, strict=True)
    )
