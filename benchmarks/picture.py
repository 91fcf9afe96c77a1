"""The README's picture: one planted graph divided by its edges, by its attribute and by both."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import nx_attr_community as nac

from ._graphs import Array
from ._harness import header, labels_of, main, row
from .paper import IMAGES

K, SIZE = 3, 100
WITHIN, BETWEEN = 4, 2  # a node's mean number of neighbours in its own group, and in the others
MEANS = (0, 1.5, 3)  # of the attribute, in standard deviations
SOURCES = ("Edges alone", "Attribute alone", "Both")
COLOURS = np.array(["#0072b2", "#e69f00", "#009e73"])  # distinct to colour-blind readers too


def _trial(seed: int) -> tuple[sparse.csr_array, Array, list[Array]]:
    """A graph, its groups, and each source's communities, numbered to match the groups."""
    p = np.where(np.eye(K), WITHIN, BETWEEN / (K - 1)) / SIZE
    sample = nac.sample_attributed_sbm([SIZE] * K, p, means=MEANS, seed=seed)
    edges, attr = sample.adjacency, sample.attributes
    results = []
    for G, values in ((edges, None), (sparse.csr_array(edges.shape), attr), (edges, attr)):
        found = labels_of(nac.fit_attributed_sbm(G, values, K, seed=seed))
        overlap = np.eye(K)[found].T @ np.eye(K)[sample.labels]
        results.append(linear_sum_assignment(overlap, maximize=True)[1][found])
    return edges, sample.labels, results


def _discs(groups: Array) -> Array:
    """A sunflower of nodes for each group, as complex numbers."""
    points = np.empty(len(groups), complex)
    rank = np.arange(SIZE) + 0.5
    disc = np.sqrt(rank / SIZE) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * rank)
    for group in range(K):
        points[groups == group] = disc + 1.45j * np.exp(2j * np.pi * group / K)
    return points


def _draw(ax: Axes, edges: sparse.csr_array, groups: Array, found: Array) -> None:
    points = _discs(groups)
    xy = np.column_stack([points.real, points.imag])
    ends = np.column_stack(sparse.triu(edges).nonzero())
    ax.add_collection(LineCollection(xy[ends], colors="0.6", linewidths=0.3, alpha=0.5))
    outlines = np.where(found == groups, "white", "black")
    ax.scatter(*xy.T, s=42, c=COLOURS[found], edgecolors=outlines, linewidths=0.8, zorder=2)
    ax.set_aspect("equal")
    ax.set_axis_off()


def why_attributes(trials: int = 21, images: Path = IMAGES) -> None:
    """Accuracy from the edges, the attribute and both.

    The picture is of the graph on which both together have their median lead over either alone.
    """
    draws = [_trial(seed) for seed in range(trials)]
    scores = np.array([[np.mean(f == groups) for f in results] for _, groups, results in draws])
    median = np.argsort(scores[:, -1] - scores[:, :-1].max(axis=1), kind="stable")[trials // 2]
    header("", *SOURCES)
    row(f"Mean of {trials} graphs", *scores.mean(axis=0))
    row("The graph in the picture", *scores[median])

    edges, groups, results = draws[median]
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for at, ax in enumerate(figure.subplots(1, len(SOURCES))):
        _draw(ax, edges, groups, results[at])
        ax.set_title(f"{SOURCES[at]}: {scores[median, at]:.0%} right", size=14)
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / "why_attributes.png", dpi=110)


if __name__ == "__main__":
    main(__doc__, [why_attributes])
