"""How much a wide attribute counts against the edges."""

from .._attributes.reading import Reading
from .._data import Array
from .._optimise.candidates import Candidate
from .._optimise.tempering import TRUE_ENOUGH, temperatures
from .._runtime.progress import logger

_DOUBTFUL = 0.4  # a temperature, or a ratio of two


def weight_of(prior: Array, edges: Array, table: Array, power: float = 0.5) -> float:
    """A power of the attribute's measured worth: at the full worth EM sticks in the edges' optima.

    Edges cannot be tempered. Where they are as overconfident as the attribute, it gains instead.
    """
    of_edges, own = temperatures(prior, edges, table)
    logger.info("temperatures: %.3f for the edges, %.3f for the attribute", of_edges, own)
    worth = float(own / of_edges)
    if worth > _DOUBTFUL > of_edges:
        return float(min(worth, 1) / of_edges) ** power
    return worth**power if worth < TRUE_ENOUGH else 1.0


def weighed(pilot: Candidate) -> Reading:
    return tuple(
        part.weighted(weight_of(pilot.prior, pilot.run.evidence, estimate.table))
        if part.tempered
        else part
        for part, estimate in zip(pilot.reading, pilot.estimates, strict=True)
    )
