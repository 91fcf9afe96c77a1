"""The hierarchy of the communities."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.cluster.hierarchy import dendrogram

from .._data import Array, Tree
from .._result.fit import AttributedSBMFit
from .._result.hierarchy import linkage, restricted, totals, tree_of
from .._result.summary import community_names
from ._canvas import LITERAL, MAX_SHOWN, axes, state_of

_STEEP = 50  # heights further apart than this ratio get a logarithmic scale


def hierarchy(fit: AttributedSBMFit, *, ax: Axes | None = None) -> Axes:
    """Draw the merges of the communities as a tree, with a dotted line at each of ``fit.levels``.

    Of more than 30 communities, the 30 largest branches are drawn. Each is named by its largest
    community, and the title counts the small ones that join further up.

    Parameters
    ----------
    fit : AttributedSBMFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the fit was stored without a hierarchy.
    """
    state = state_of(fit)
    tree, count = tree_of(state), len(state.sizes)
    nodes, members = totals(tree, state.sizes), totals(tree, np.ones(count, int))
    leaves, groups = _largest_branches(tree, nodes)
    names = [
        f"{name}{f' and {members[group] - 1:,} more' if group >= count else ''}  ({nodes[group]:,})"
        for name, group in zip(community_names(state, leaves.tolist()), groups, strict=True)
    ]
    ax = axes(ax, 7.0, 1.8 + 0.19 * len(names))
    drawn = restricted(tree, leaves)
    order = _draw_branches(ax, drawn)
    size = "small" if len(names) > MAX_SHOWN / 2 else "medium"
    ax.set_yticks(range(len(names)), [names[at] for at in order], fontsize=size, **LITERAL)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlabel="height of the merge", ylabel="community (nodes)")
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.grid(visible=False)
    _mark_levels(ax, tree, drawn.heights.min(initial=np.inf))
    if len(leaves) < count:
        title = f"The {len(leaves)} largest branches of {count:,} communities"
        if left_out := count - members[groups].sum():
            title += f", without {left_out:,} small ones"
        ax.set_title(title, fontsize="medium")
    return ax


def _largest_branches(tree: Tree, nodes: Array) -> tuple[Array, Array]:
    """The first community and the group of each branch, under the merges of the largest parts.

    A merge above two such merges has larger parts than either, so together they make a tree.
    """
    count = len(tree.merges) + 1
    forks = set(
        np.argsort(-nodes[tree.merges].min(axis=1), kind="stable")[: MAX_SHOWN - 1].tolist()
    )
    firsts, forked, groups = list(range(count)), [False] * count, []
    for at, parts in enumerate(tree.merges.tolist()):
        firsts.append(min(firsts[part] for part in parts))
        forked.append(at in forks or any(forked[part] for part in parts))
        if at in forks:
            groups += [part for part in parts if not forked[part]]
    groups = sorted(groups, key=firsts.__getitem__) or [0]
    return np.array(firsts)[groups], np.array(groups)


def _draw_branches(ax: Axes, tree: Tree) -> list[int]:
    """Returns the leaves from top to bottom."""
    order, top = [0], tree.heights.max(initial=0.0) or 1.0
    lines = [np.array([(0.0, 0.0), (top, 0.0)])]
    if len(tree.merges):
        layout = dendrogram(linkage(tree), no_plot=True)
        rows = (np.array(layout["icoord"]) - 5) / 10  # SciPy puts leaves at 5, 15 and so on
        order, lines = layout["leaves"], list(np.stack([layout["dcoord"], rows], axis=-1))
    ax.add_collection(LineCollection(lines, colors="tab:blue", linewidths=1.3, clip_on=False))
    usual = np.median(tree.heights[tree.heights > 0]) if tree.heights.any() else top
    if top > _STEEP * usual:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(usual)))
    ax.set_xlim(0, 1.04 * top)
    return order


def _mark_levels(ax: Axes, tree: Tree, lowest: float) -> None:
    """The levels that fall among the drawn merges, each midway between two heights."""
    count, scale = len(tree.merges) + 1, ax.xaxis.get_transform()
    style: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "size": "small"}
    style["bbox"] = {"facecolor": "white", "linewidth": 0, "pad": 1}
    for level in tree.levels[1:]:
        around = tree.heights[count - level - 1 : count - level + 1]
        if around[1] >= lowest:
            height = scale.inverted().transform(scale.transform(around).mean(keepdims=True))[0]
            ax.axvline(height, color="0.4", linestyle=":", linewidth=1)
            ax.text(height, 1, f"k = {level:,}", transform=ax.get_xaxis_transform(), **style)
