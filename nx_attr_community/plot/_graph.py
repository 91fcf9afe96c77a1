"""The graph, coloured by community."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from .._data import Array
from .._errors import InputError
from .._inputs.edge_arcs import read_arcs
from .._inputs.graph import as_graph
from .._inputs.values import show
from .._overlay import Matrix
from .._result.export import rows_of
from .._result.fit import AttributedSBMFit
from .._result.summary import community_names
from ._canvas import LITERAL, MAX_SHOWN, axes, note_largest, state_of

# None is pale or grey, since paleness stands for doubt.
_PALETTE = to_rgba_array(
    [
        *("tab:blue", "tab:orange", "tab:green", "tab:red", "tab:purple"),
        *("tab:brown", "tab:pink", "tab:olive", "tab:cyan", "navy"),
        *("gold", "darkgreen", "deeppink", "black", "limegreen"),
        *("maroon", "blue", "darkgoldenrod", "darkviolet", "teal"),
    ]
)[:, :3]
_MAX_SPRING = 400  # nodes that a force layout places within a second, and still keeps apart
_MAX_EDGES = 2000  # more are a grey wash
_MAX_OUTLINED = 3000  # more nodes than this are too small for an outline
_BETWEEN = 0.25  # the pull of an edge between communities, against 1 within
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def graph(fit: AttributedSBMFit, G: Any, *, pos: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the graph with its nodes coloured by community, and paler where the fit is unsure.

    Up to 400 nodes get a force layout. In a larger graph each of the 30 largest communities is a
    disc, and an unsure node lies toward its other choices. With `pos` every node is drawn. At most
    2,000 edges are drawn, picked at random, without arrows. Colours repeat after 20 communities.

    Parameters
    ----------
    fit : AttributedSBMFit
    G : graph
        The fitted graph. A NetworkX graph may be a subgraph of it.
    pos : dict or array, optional
        An (x, y) for each node: by node, or in the order of `G`, as an igraph layout is.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If `G` has a node that was not fitted, or `pos` does not place every node.
    """
    state, source = state_of(fit), as_graph(G)
    if not len(source):
        raise InputError("G has no nodes, so there is nothing to draw.")
    rows = rows_of(state, fit._index, G)
    ends = np.column_stack(read_arcs(source, None).matrix.nonzero())
    in_discs = pos is None and len(rows) > _MAX_SPRING
    present = np.unique(state.labels[rows]).tolist()
    blocks = present[:MAX_SHOWN] if in_discs else present
    if len(blocks) < len(present):
        kept = state.labels[rows] <= blocks[-1]
        rows, ends = rows[kept], (kept.cumsum() - 1)[ends[kept[ends].all(axis=1)]]
    labels = state.labels[rows]
    if pos is None:
        points, centres = _discs(state.whole_beliefs[rows], labels)
        points = points if in_discs else _relaxed(points, ends, labels)
    else:
        points = _read_positions(pos, source.nodes)

    ax = axes(ax, 7.6, 6.0)
    _draw_edges(ax, points, ends)
    _draw_nodes(ax, points, labels, state.confidence[rows], state.k)
    note_largest(ax, len(blocks), len(present))
    if in_discs:
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
        for block in blocks:
            x, y = centres[block]
            ax.text(x, y, str(block), ha="center", va="center", bbox=box, size="small")
    named = blocks[: len(_PALETTE)]
    _add_legend(ax, community_names(state, named), named, state.k)
    if not np.ptp(points, axis=0).any():  # a single spot gives the axes no extent
        ax.update_datalim([points[0] - 1, points[0] + 1])
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _read_positions(pos: Any, nodes: Sequence[Any]) -> Array:
    remedy = "Pass a finite (x, y) for every node, as a dict or in the graph's order."
    if isinstance(pos, Mapping):
        if lacking := [node for node in nodes if node not in pos]:
            raise InputError(f"pos lacks the node {show(lacking[0])}. {remedy}")
        pos = [pos[node] for node in nodes]
    try:
        points = np.array(getattr(pos, "coords", pos), float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape != (len(nodes), 2) or not np.isfinite(points).all():
        raise InputError(f"pos cannot be {show(pos)}. {remedy}")
    return points


def _discs(beliefs: Matrix, labels: Array) -> tuple[Array, Array]:
    """Positions, and the centres of discs on a ring, with areas in proportion to their nodes."""
    sizes = np.bincount(labels, minlength=beliefs.shape[1])
    radii = np.sqrt(sizes / len(labels))
    filled = sizes > 0
    room = radii[filled] + radii[filled].mean() / 4
    half_angles = np.pi * room / room.sum()
    angles = 2 * half_angles.cumsum() - half_angles
    ring = (room / np.sin(np.minimum(half_angles, np.pi / 2))).max()
    centres = np.zeros((len(sizes), 2))  # a block without a disc draws its nodes to the middle
    centres[filled] = ring * np.column_stack([-np.cos(angles), np.sin(angles)])
    # A sunflower's seeds fill a disc evenly.
    rank = np.empty(len(labels))
    rank[np.argsort(labels, kind="stable")] = np.arange(len(labels))
    rank -= (sizes.cumsum() - sizes)[labels]
    spiral = np.sqrt((rank + 0.5) / len(labels)) * np.exp(1j * _GOLDEN_ANGLE * rank)
    return beliefs @ centres + np.column_stack([spiral.real, spiral.imag]), centres


def _relaxed(points: Array, ends: Array, labels: Array) -> Array:
    skeleton = nx.empty_graph(len(points))
    pulls = np.where(labels[ends[:, 0]] == labels[ends[:, 1]], 1.0, _BETWEEN)
    skeleton.add_weighted_edges_from(zip(*ends.T.tolist(), pulls.tolist(), strict=True))
    # Nothing holds a node without edges, so a hub that is not drawn ties every node in.
    hub = len(points)
    skeleton.add_weighted_edges_from((hub, node, _BETWEEN) for node in range(hub))
    start = dict(enumerate([*(points / np.abs(points).max()), np.zeros(2)]))
    found = nx.spring_layout(skeleton, pos=start, seed=0)
    return np.array([found[node] for node in range(hub)])


def _draw_edges(ax: Axes, points: Array, ends: Array) -> None:
    if len(ends) > _MAX_EDGES:
        ends = ends[np.random.default_rng(0).choice(len(ends), _MAX_EDGES, replace=False)]
    alpha = float(np.clip(6 / np.sqrt(len(ends) + 1), 0.1, 0.5))
    lines = LineCollection(list(points[ends]), colors="0.45", linewidths=0.5, alpha=alpha, zorder=1)
    ax.add_collection(lines)


def _faded(colours: Array, confidence: Array, k: int) -> Array:
    """Nearly white at an even guess among the k blocks, and the full colour at certainty."""
    strength = 0.1 + 0.9 * np.clip((confidence * k - 1) / (k - 1), 0, 1) ** 2 if k > 1 else 1.0
    return np.asarray(1 - (1 - colours) * np.reshape(strength, (-1, 1)))


def _draw_nodes(ax: Axes, points: Array, labels: Array, confidence: Array, k: int) -> None:
    n = len(labels)
    order = np.random.default_rng(0).permutation(n)  # so that no community covers another
    colours = _PALETTE[labels[order] % len(_PALETTE)]
    area = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2
    small = n > _MAX_OUTLINED
    ax.scatter(
        points[order, 0],
        points[order, 1],
        s=float(np.clip(area / n / 16, 1.0, 120)),
        facecolors=_faded(colours, confidence[order], k),
        edgecolors="none" if small else colours,
        linewidths=0 if small else 0.6,
        rasterized=small,
        zorder=2,
    )


def _add_legend(ax: Axes, names: list[str], blocks: list[int], k: int) -> None:
    def dot(face: Any, edge: Any) -> Line2D:
        return Line2D([], [], linestyle="", marker="o", markerfacecolor=face, markeredgecolor=edge)

    colours = _PALETTE[np.array(blocks) % len(_PALETTE)]
    entries = {name: dot(colour, colour) for name, colour in zip(names, colours, strict=True)}
    for confidence in (1.0, 0.75, 0.5) if k > 1 else ():
        face = _faded(np.full(3, 0.3), np.array(confidence), k)[0]
        entries[f"{confidence:.0%} sure"] = dot(face, "0.3")
    legend = ax.legend(
        entries.values(),
        entries,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize="small",
        labelspacing=0.3,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
