"""Each node's propensity to form edges.

It is 1 in the plain model, and the degree over the mean degree in the corrected one. A corrected
directed graph may have three *channels* of propensity: for mutual, outgoing and incoming edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from .._data import Array, EdgeScheme, Network

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Degrees:
    """What the model makes of degrees."""

    corrected: bool
    propensity: Array  # (n, channels) float32
    channel: Array  # of each edge type
    scale: Array  # the degree that has propensity 1, by channel
    log_propensity: float  # its sum over edge ends: the part of the likelihood that no fit moves

    @property
    def facing(self) -> Array:
        """The channel at the other end of each channel's edges."""
        channels = len(self.scale)
        return -np.arange(channels) % channels


def channels_of(scheme: EdgeScheme) -> Array:
    """Each type's channel: 0 for mutual or undirected, 1 for outgoing, 2 for incoming."""
    return np.asarray((scheme.backward == 0) + 2 * (scheme.forward == 0))


def count_degrees(network: Network) -> Array:
    """Each node's number of neighbours, in one channel or in three."""
    channel = channels_of(network.scheme)
    degrees = np.diff(network.indptr)
    if not channel.any():
        return degrees[:, None]
    cells = np.repeat(3 * np.arange(network.n_nodes), degrees) + channel[network.types]
    return np.bincount(cells, minlength=3 * network.n_nodes).reshape(-1, 3)


def model_degrees(
    network: Network, corrected: bool, scale: Array | None = None, by_direction: bool = True
) -> Degrees:
    """With a fitted ``scale``, propensities are relative to it and have its channels."""
    undivided = np.zeros(network.scheme.n_types, int)
    if not corrected:
        return Degrees(False, np.ones((network.n_nodes, 1), np.float32), undivided, np.ones(1), 0.0)
    by_direction = by_direction if scale is None else len(scale) > 1
    degrees = count_degrees(network) if by_direction else np.diff(network.indptr)[:, None]
    if scale is None:
        scale = np.maximum(degrees.mean(axis=0), _TINY)
    propensity = degrees / scale
    return Degrees(
        True,
        propensity.astype(np.float32),
        channels_of(network.scheme) if by_direction else undivided,
        scale,
        float(xlogy(degrees, propensity).sum()),
    )
