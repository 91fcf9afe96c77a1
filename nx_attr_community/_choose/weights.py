"""How much a wide attribute counts against the edges."""

from .._attributes.reading import Reading
from .._optimise.candidates import Candidate
from .._optimise.tempering import TRUE_ENOUGH, temperatures
from .._runtime.progress import logger


def weighed(pilot: Candidate, dispersion: float = 1.0) -> Reading:
    """Each tempered part at the square root of its measured worth.

    EM at the worth itself stays stuck in the optima of the edges. Where ``dispersion`` edges weigh
    as one, an attribute that is worth as much as they are is worth that much more.
    """
    parts = []
    for part, estimate in zip(pilot.reading, pilot.estimates, strict=True):
        if part.tempered:
            of_edges, own = temperatures(pilot.prior, pilot.run.evidence, estimate.table)
            logger.info("temperatures: %.3f for the edges, %.3f for the attribute", of_edges, own)
            worth = float(own / of_edges)
            part = part.weighted((worth if worth < TRUE_ENOUGH else dispersion) ** 0.5)
        parts.append(part)
    return tuple(parts)
