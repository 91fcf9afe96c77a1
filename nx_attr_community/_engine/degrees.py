"""Each node's propensity to form edges.

It is 1 in the plain model, and the degree over the mean degree in the corrected one. A corrected
graph may have several *channels* of propensity: for mutual, outgoing and incoming edges, and for
each of a few layers. An edge in channel ``c`` at one end is in channel ``-c`` at the other.

In a two-mode graph the sides always have channels that face each other. No edge is then expected
within a side, so blocks gain nothing from telling the sides apart.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from .._data import Array, EdgeScheme, Network

_TINY = 1e-12
FEW_POOLS = 6  # of layers, up to which each is worth channels and spectral starts of its own


@dataclass(frozen=True, eq=False)
class Degrees:
    """What the model makes of degrees."""

    corrected: bool
    propensity: Array  # (n, channels) float32
    channel: Array  # of each edge type
    scale: Array  # the degree that has propensity 1, by channel
    log_propensity: float  # its sum over edge ends: the part of the likelihood that no fit moves
    tilted: bool = False  # whether channel 0 holds propensities signed by side: see `stiffness`
    type_weights: Array | None = None  # the power on each type's likelihood, in the general model

    @property
    def facing(self) -> Array:
        """The channel at the other end of each channel's edges."""
        channels = len(self.scale)
        return -np.arange(channels) % channels


def channels_of(scheme: EdgeScheme, divided: bool = True) -> tuple[Array, int]:
    """Each type's channel, and how many there are. Only sides count unless they are `divided`.

    Without layers or sides, 0 is for mutual or undirected, 1 for outgoing and 2 for incoming.
    Pools that mostly repeat others are views of the same ties, and count as one. A pair that is in
    several counts in those, or else in the smallest.
    """
    out, back, layers = scheme.forward, scheme.backward, scheme.layers
    pool = np.zeros(scheme.n_types, np.intp)
    if layers is not None and layers.apart.sum() <= FEW_POOLS:
        out, back = (
            np.column_stack([own[:, ~layers.apart].max(axis=1, initial=0), own[:, layers.apart]])
            for own in scheme.levels
        )
        pool = (out + back > 0).argmax(axis=1)
        out, back = (own[np.arange(len(pool)), pool] for own in (out, back))
    sign, stream = divided * ((back == 0) * 1 - (out == 0)), divided * pool
    if scheme.modes is not None:
        from_first = 1 - 2 * scheme.modes.side
        sign, stream = from_first, 3 * stream + sign * from_first + 1
    key = np.where(sign == 0, stream, stream + stream.max() + 1)
    slot = np.unique(key, return_inverse=True)[1] + sign.all()  # channel 0 faces itself
    count = 2 * int(slot.max()) + 1
    return np.where(sign < 0, count - slot, slot), count


def count_degrees(network: Network, divided: bool = True) -> Array:
    """Each node's number of neighbours in each channel."""
    channel, count = channels_of(network.scheme, divided)
    degrees = np.diff(network.indptr)
    if count == 1:
        return degrees[:, None]
    cells = np.repeat(count * np.arange(network.n_nodes), degrees) + channel[network.types]
    return np.bincount(cells, minlength=count * network.n_nodes).reshape(-1, count)


def model_degrees(
    network: Network, corrected: bool, scale: Array | None = None, by_direction: bool = True
) -> Degrees:
    """All channels if ``by_direction``, and else one. A fitted ``scale`` keeps its own channels."""
    if scale is not None and len(scale) > 1:
        divided = len(scale) == channels_of(network.scheme)[1]
        return channel_degrees(network, corrected, divided, scale)
    if by_direction and scale is None:
        return channel_degrees(network, corrected, corrected)
    undivided = np.zeros(network.scheme.n_types, int)
    if corrected:
        return _corrected(np.diff(network.indptr)[:, None], undivided, scale)
    propensity = np.ones((network.n_nodes, 1))
    if network.sides is None:
        return Degrees(False, propensity.astype(np.float32), undivided, np.ones(1), 0.0)
    propensity *= side_propensities(network.sides)[:, None]
    logs = float(np.diff(network.indptr) @ np.log(propensity[:, 0]))
    return Degrees(False, propensity.astype(np.float32), undivided, np.ones(1), logs)


def side_propensities(sides: Array) -> Array:
    """Both sides have the same number of edge ends, so the smaller has more for each node."""
    return np.asarray(len(sides) / 2 / np.bincount(sides)[sides])


def channel_degrees(
    network: Network, corrected: bool, divided: bool, scale: Array | None = None
) -> Degrees:
    """With the channels of `channels_of`. The plain model has those of the sides only."""
    channel, count = channels_of(network.scheme, divided and corrected)
    if corrected:
        degrees = _corrected(count_degrees(network, divided), channel, scale)
    else:
        own = np.zeros(network.n_nodes, int) if network.sides is None else network.sides + 1
        degrees = Degrees(False, np.eye(count, dtype=np.float32)[own], channel, np.ones(count), 0.0)
    if network.sides is None:
        return degrees
    total = degrees.propensity @ degrees.scale / max(degrees.scale[1:].sum() / 2, _TINY)
    degrees.propensity[:, 0] = np.where(network.sides, -total, total)
    return replace(degrees, tilted=True)


def stiffness(rates: Array) -> Array:
    """The repulsion in channel 0 of a two-mode graph, which has no edges.

    A node feels only the other side's non-edge field, so nothing stops a whole side from rushing
    into one block while the other leaves it. This resists any change, within one sweep, in the gap
    between a block's two sides, as hard as the other side's field pushes.
    """
    return np.diag((rates.max(axis=2) - rates.min(axis=2)).sum(axis=0) / 2)


def _corrected(counts: Array, channel: Array, scale: Array | None) -> Degrees:
    degrees = counts
    if counts.shape[1] > 1:
        # An undirected layer has no types in the channel that it faces, which repeats its own.
        every = np.arange(counts.shape[1])
        degrees = counts[:, np.where(np.isin(every, channel), every, -every)]
    if scale is None:
        scale = np.maximum(degrees.mean(axis=0), _TINY)
    propensity = degrees / scale
    logs = float(xlogy(counts, propensity).sum())
    # In C order, or each kernel would be compiled again for the other.
    return Degrees(True, np.ascontiguousarray(propensity, np.float32), channel, scale, logs)
