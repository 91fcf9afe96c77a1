"""What layers add to the choice of a model: a say in which one, and a weight for each layer.

A layer such as "shares an actor" is a union of cliques, whose edges repeat one fact many times.
Taken as independent, they make the blocks follow the cliques, whatever the other layers and the
attributes say. So each layer is tempered by the measured worth of one of its edges.
"""

from dataclasses import replace

import numpy as np

from .._data import Array, Network
from .._edges.general import General
from .._optimise.candidates import Candidate, tempered
from .._optimise.standards import DECISIVE, SMALL
from .._runtime.progress import logger
from .study import Choice, Study
from .transitivity import transitivity


def layers_tell_more(study: Study, general: Choice, lead_of_communities: float) -> bool:
    """Whether blocks with a pattern for each layer have more evidence than communities do.

    Communities say only how likely each layer is to stay inside one, the same for all of them.
    """
    layers = study.network.scheme.layers
    if layers is None or len(layers.cuts) < 2 or general.best.run.k == 1:
        return False
    return general.lead > lead_of_communities + DECISIVE


def weighted_layers(study: Study, pilot: Candidate) -> General | None:
    """The pilot's model of the edges with a weight on each type, if a layer still needs one."""
    network, layers = study.network, study.network.scheme.layers
    edges = pilot.model.edges
    if layers is None or len(layers.cuts) < 2 or edges.degrees.type_weights is not None:
        return None
    if not any(map(tempered, pilot.reading)):
        return None
    labels = pilot.run.beliefs.argmax(axis=1)
    worth = np.array(
        [_worth(network.only(own[network.types]), labels, study.rng) for own in layers.present.T]
    )
    logger.info("an edge of each layer is worth %s", worth.round(2))
    if worth.min() > 1 - SMALL:
        return None
    weights = (layers.present * worth).max(axis=1)
    return replace(edges, degrees=replace(edges.degrees, type_weights=weights))


def _worth(network: Network, labels: Array, rng: np.random.Generator) -> float:
    """One over Kish's design effect, with a node's edges as a cluster of observations."""
    if not network.n_pairs:
        return 1.0
    degrees = np.diff(network.indptr)
    return float(
        1 / (1 + transitivity(network, labels, rng).least * (degrees[degrees > 0].mean() - 1))
    )
