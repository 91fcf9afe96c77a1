"""The graph, with each node a pie of its communities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .._inputs.alignment import locate_all
from .._inputs.edge_arcs import read_arcs
from .._inputs.graph import CSRGraph, as_graph
from .._inputs.values import show
from ._canvas import axes, note_largest
from ._graph import _MAX_SPRING, _PALETTE, _discs, _draw_edges, _read_positions, _relaxed

_SHARED_AREA = 2.5  # of a node in several communities, against one in a single community
_OUTSIDER: dict[str, Any] = {"facecolors": "white", "edgecolors": "0.5", "linewidths": 0.6}


def cover(communities: Any, G: Any, *, pos: Any = None, ax: Axes | None = None) -> Axes:
    """Draw overlapping communities. A shared node is a larger pie, with a slice for each of them.

    The 20 largest communities are drawn, and a node in none of them is hollow. Up to 400 nodes get
    a force layout. In a larger graph each community is a disc, a shared node lies between its
    discs, and the hollow nodes are left out. With `pos` every node is drawn.

    Parameters
    ----------
    communities : list of set, or igraph.VertexCover
        As `overlapping_communities` returns them. The legend numbers them in this order.
    G : graph
    pos : dict or array, optional
        An (x, y) for each node: by node, or in the order of `G`, as an igraph layout is.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If a community has a node that `G` lacks, or `pos` does not place every node.
    """
    source = as_graph(G)
    if not len(source):
        raise InputError("G has no nodes, so there is nothing to draw.")
    groups = _read_communities(communities, source)
    shown = sorted(sorted(range(len(groups)), key=lambda at: -len(groups[at]))[: len(_PALETTE)])
    inside = np.zeros((len(source), len(shown)), bool)
    for column, at in enumerate(shown):
        inside[groups[at], column] = True
    ends = np.column_stack(read_arcs(source, None).matrix.nonzero())
    if pos is None and len(source) > _MAX_SPRING and inside.any():
        kept = inside.sum(axis=1) > 0
        inside, ends = inside[kept], (kept.cumsum() - 1)[ends[kept[ends].all(axis=1)]]
    points = _laid_out(inside) if pos is None else _read_positions(pos, source.nodes)
    if pos is None and len(source) <= _MAX_SPRING:
        points = _relaxed(points, ends, inside @ 2 ** np.arange(len(shown)))

    ax = axes(ax, 7.6, 6.0)
    _draw_edges(ax, points, ends)
    _draw_pies(ax, points, inside)
    note_largest(ax, len(shown), len(groups))
    dots = [
        Line2D([], [], linestyle="", marker="o", color=colour, label=f"{at} ({len(groups[at]):,})")
        for at, colour in zip(shown, _PALETTE, strict=False)
    ]
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    ax.legend(handles=dots, title="community (nodes)", frameon=False, fontsize="small", **place)
    if not np.ptp(points, axis=0).any():  # a single spot gives the axes no extent
        ax.update_datalim([points[0] - 1, points[0] + 1])
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _read_communities(communities: Any, source: CSRGraph) -> list[Array]:
    groups = list(communities) if np.iterable(communities) else [communities]
    if not all(np.iterable(group) and not isinstance(group, str | dict) for group in groups):
        raise InputError(
            f"communities cannot be {show(communities)}. Pass a list of sets of nodes, as "
            "overlapping_communities returns."
        )
    return [locate_all(source, list(group), "communities") for group in groups]


def _laid_out(inside: Array) -> Array:
    """Discs, with one more for the nodes in no community."""
    places = np.column_stack([inside, ~inside.any(axis=1)])
    shares = sparse.csr_array(places / places.sum(axis=1, keepdims=True))
    last = places.shape[1] - 1 - places[:, ::-1].argmax(axis=1)  # so a nested community has a disc
    return _discs(shares, last)[0]


def _draw_pies(ax: Axes, points: Array, inside: Array) -> None:
    counts = inside.sum(axis=1)
    room = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2
    area = float(np.clip(room / len(points) / 20, 1.0, 80))
    x, y = points.T
    ax.scatter(x[counts == 0], y[counts == 0], s=area, zorder=2, **_OUTSIDER)
    for count in np.unique(counts[counts > 0]).tolist():
        nodes = counts == count
        colours = _PALETTE[inside[nodes].nonzero()[1].reshape(-1, count)]
        angles = np.linspace(90, 450, count + 1)
        for part in range(count):
            ax.scatter(
                x[nodes],
                y[nodes],
                s=area * (_SHARED_AREA if count > 1 else 1),
                marker=_slice(angles[part], angles[part + 1]),
                facecolors=colours[:, part],
                linewidths=0,
                zorder=2 + count,
            )


def _slice(start: float, end: float) -> Path:
    """Matplotlib scales a marker by its farthest coordinate, so each slice is given the same."""
    turns = np.radians(np.linspace(start, end, 32))
    outline = [(0, 0), *zip(np.cos(turns), np.sin(turns), strict=True), (0, 0), (0, 1)]
    return Path(outline, [Path.MOVETO, *[Path.LINETO] * len(turns), Path.CLOSEPOLY, Path.MOVETO])
