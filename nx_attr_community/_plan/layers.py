"""Layers that would mislead: those of noise are left out, and those of cliques count for less.

The general model gives a layer of noise flat rates, and then it costs nothing. But the weight and
the starts of a wide attribute come from all edges as one, and the assortative model has a single
propensity for each node and a single density for each community, which noise distorts.
"""

from dataclasses import replace

import numpy as np

from .._attributes.numbers.features import WIDE
from .._data import Array, EdgeScheme, Network
from .._edges.layer_views import view_layers
from .._runtime.progress import logger
from .._search.effort import DENSE_K
from .._search.standards import SURE
from .._search.study import Study
from .pilot import Pilot
from .transitivity import transitivity

_SMALL_EFFECT = 0.1  # a correlation, by convention
_ALL_BUT_WHOLE = 0.9  # the worth of an edge that needs no weight


def pools_that_count(pilot: Pilot) -> tuple[Array | None, Pilot]:
    """Whether each does, unless all do; and the pilot of those.

    Blocks bend toward the edges that they were fitted to, so a suspect is judged without it.
    """
    study, network, layers = pilot.study, pilot.study.network, pilot.study.network.scheme.layers
    if layers is None or len(layers.cuts) < 2 or not pilot.can_run:
        return None, pilot
    pilot = Pilot(study, forced=True)
    wide = len(study.features) >= WIDE or any(feature.is_matrix for feature in study.features)
    suspects = _noise(network, pilot, wide) | (layers.cohesion == 0)
    while suspects.any() and not suspects.all():
        study.stage("trying without the layers that may be noise")
        other = Pilot(study.of(with_pools(network, ~suspects)), forced=True)
        # Without k the assortative model competes, and may have made communities of the noise.
        misled = wide or (study.request.k is None and pilot.count > other.count)
        if other.count <= (1 if misled else DENSE_K):
            break
        if not (cleared := suspects & ~_noise(network, other, misled)).any():
            return ~suspects, other
        suspects &= ~cleared
    return None, pilot


def type_weights(study: Study, labels: Array) -> Array | None:
    """A weight on each type, if a layer needs one.

    A layer such as "shares an actor" is a union of cliques, whose edges repeat one fact many
    times. Taken as independent, they would outvote the other layers and the attributes.
    """
    network, layers = study.network, study.network.scheme.layers
    if layers is None or len(layers.cuts) < 2:
        return None
    own = (network.only(present[network.types]) for present in layers.present.T)
    worth = np.array([_worth(layer, labels, study.rng) for layer in own])
    logger.info("an edge of each layer is worth %s", worth.round(2))
    if worth.min() > _ALL_BUT_WHOLE:
        return None
    return np.asarray((layers.present * worth).max(axis=1))


def _worth(network: Network, labels: Array, rng: np.random.Generator) -> float:
    """One over Kish's design effect, with a node's edges as a cluster of observations."""
    if not network.n_pairs:
        return 1.0
    degrees, excess = np.diff(network.indptr), transitivity(network, labels, rng).least
    return float(1 / (1 + excess * (degrees[degrees > 0].mean() - 1)))


def _noise(network: Network, pilot: Pilot, patterns_count: bool) -> Array:
    """Whether each pool is unrelated to the pilot's blocks. A single block tells nothing.

    The general model also has a use for a layer that is no likelier inside, but has some pattern.
    """
    labels, k = pilot.communities.labels + 1, pilot.communities.k + 1
    rows = np.arange(network.n_nodes).repeat(np.diff(network.indptr))
    near, far = labels[rows], labels[network.indices]
    first = np.ones(len(rows), bool) if network.sides is None else network.sides[rows] == 0
    found = np.full(network.scheme.levels[0].shape[1], pilot.count > 1)
    for pool, levels in enumerate(np.maximum(*network.scheme.levels).T):
        own = np.flatnonzero((levels > 0)[network.types] & first)
        found[pool] &= _is_noise(near[own], far[own], levels[network.types[own]], k)
    if patterns_count and pilot.count <= DENSE_K:
        found &= [not view.findings for view in view_layers(network, labels)]
    return found


def _is_noise(near: Array, far: Array, levels: Array, k: int) -> bool:
    """Whether edges stay inside as often as by chance, at any level. A thin layer is not sure."""
    if not len(near):
        return False
    inside = near == far
    chance = np.bincount(near, minlength=k) @ np.bincount(far, minlength=k) / len(near) ** 2
    excess, error = inside.mean() - chance, SURE * np.sqrt(2 * chance * (1 - chance) / len(near))
    if excess + error > _SMALL_EFFECT * (1 - chance) or -excess > max(
        _SMALL_EFFECT * chance, error
    ):
        return False
    return not (
        levels.std() and inside.std() and abs(np.corrcoef(levels, inside)[0, 1]) > _SMALL_EFFECT
    )


def with_pools(network: Network, kept: Array) -> Network:
    layers, modes = network.scheme.layers, network.scheme.modes
    assert layers is not None
    forward, backward = layers.forward[:, kept], layers.backward[:, kept]
    side = np.zeros(len(forward)) if modes is None else modes.side
    alive = np.flatnonzero((forward + backward).any(axis=1))
    signatures = np.column_stack([side, forward, backward])[alive]
    _, firsts, new = np.unique(signatures, True, True, axis=0)
    table, types = np.full(len(forward), -1, np.int16), alive[firsts]
    table[alive] = new.ravel()
    cohesion = layers.cohesion[kept]
    layers = replace(
        layers,
        pool=np.where(kept, kept.cumsum() - 1, -1)[layers.pool],
        cuts=tuple(cuts for cuts, stays in zip(layers.cuts, kept, strict=True) if stays),
        n_pairs=layers.n_pairs[kept],
        apart=layers.apart[kept],
        forward=forward[types],
        backward=backward[types],
        patterns=layers.patterns[kept],
        cohesion=cohesion / cohesion.max() if cohesion.any() else np.ones(len(cohesion)),
    )
    out, back = np.max([layers.forward, layers.backward], axis=2).astype(np.intp)
    modes = modes and replace(modes, side=modes.side[types])
    renamed = table[network.types]
    stays = renamed >= 0
    return Network(
        np.append(0, stays.cumsum())[network.indptr],
        network.indices[stays],
        renamed[stays].astype(np.uint8),
        EdgeScheme(network.scheme.cuts, out, back, layers, modes),
        network.sides,
    )
