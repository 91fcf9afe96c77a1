"""Leave out the layers of noise, where they would do harm.

The general model gives such a layer flat rates, and then it costs nothing. But the weight and the
starts of a wide attribute come from all edges as one. And the assortative model has a single
propensity for each node and a single density for each community, which noise distorts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data import Array, EdgeScheme, Network
from .._edges.layer_views import view_layers
from .._engine.shortlists import Shortlists
from .._optimise.candidates import tempered
from .._optimise.standards import SMALL, SURE
from .study import Choice, Study


def without_noise(study: Study, choose: Callable[[Study], Choice]) -> tuple[Study, Choice]:
    """The choice, made again without any layers that surely show next to nothing.

    Blocks bend toward the edges that they were fitted to. So a suspect is judged by blocks that
    were found without it.
    """
    network, choice = study.network, choose(study)
    layers = network.scheme.layers
    listed = isinstance(choice.best.run.beliefs, Shortlists)
    if layers is None or not (listed or any(map(tempered, choice.best.reading))):
        return study, choice
    suspects = _noise(network, choice, listed) | (listed & (layers.cohesion == 0))
    while suspects.any() and not suspects.all():
        study.stage("trying without the layers that may be noise")
        request = replace(study.request, network=_with_pools(network, ~suspects))
        fewer = Study(request, study.pool, study.rng)
        again = choose(fewer)
        if not (cleared := suspects & ~_noise(network, again, listed)).any():
            return fewer, again
        suspects &= ~cleared
    return study, choice


def _noise(network: Network, choice: Choice, assortative: bool) -> Array:
    """Whether each pool is unrelated to the blocks. A single block tells nothing.

    The general model also has a use for a layer that is no likelier inside, but has some pattern.
    """
    beliefs, k = choice.best.run.beliefs, choice.best.run.k
    labels = 1 + (beliefs.labels if isinstance(beliefs, Shortlists) else beliefs.argmax(axis=1))
    rows = np.arange(network.n_nodes).repeat(np.diff(network.indptr))
    near, far = labels[rows], labels[network.indices]
    first = np.ones(len(rows), bool) if network.sides is None else network.sides[rows] == 0
    found = []
    for levels in np.maximum(*network.scheme.levels).T:
        own = np.flatnonzero((levels > 0)[network.types] & first)
        found.append(k > 1 and _is_noise(near[own], far[own], levels[network.types[own]], k + 1))
    if assortative:
        return np.array(found)
    return np.array(found) & [not view.findings for view in view_layers(network, labels)]


def _is_noise(near: Array, far: Array, levels: Array, k: int) -> bool:
    """Whether edges stay inside as often as by chance, at any level. A thin layer is not sure."""
    if not len(near):
        return False
    inside = near == far
    chance = np.bincount(near, minlength=k) @ np.bincount(far, minlength=k) / len(near) ** 2
    excess, error = inside.mean() - chance, SURE * np.sqrt(2 * chance * (1 - chance) / len(near))
    if excess + error > SMALL * (1 - chance) or -excess > max(SMALL * chance, error):
        return False
    return not (levels.std() and inside.std() and abs(np.corrcoef(levels, inside)[0, 1]) > SMALL)


def _with_pools(network: Network, kept: Array) -> Network:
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
