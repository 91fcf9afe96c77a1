"""Graphs whose only signal is in the directions, weights, signs or multiplicities of the edges."""

from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import nx_attr_community as nac

from ._graphs import Array, Case, planted, side_rng, symmetric
from ._harness import accuracy, fit, fit_accuracy, header, labels_of, main, row, target

N_NODES, K, DEGREE = 1500, 3, 14
COMPLETE_NODES = 300
# The chance that an edge between two groups points from the row's group to the column's.
CYCLE = np.array([[0.5, 0.9, 0.1], [0.1, 0.5, 0.9], [0.9, 0.1, 0.5]])
# Steeper, because neighbouring ranks look alike from the third.
HIERARCHY = np.array([[0.5, 0.98, 0.98], [0.02, 0.5, 0.98], [0.02, 0.02, 0.5]])

Task = tuple[Case, dict[str, Any]]  # a graph, and the options that make the fit see its signal
Values = Callable[[Array, np.random.Generator], Array]  # from whether each edge is inside a group


def _directed(forward: Array, seed: int) -> Task:
    model = planted(N_NODES, K, DEGREE, ratio=1)
    sample = nac.sample_attributed_sbm(model.sizes, model.p * forward, directed=True, seed=seed)
    return Case(sample.adjacency, sample.labels), {}


def _weighted(values: Values, seed: int, n: int = N_NODES, degree: int = DEGREE) -> Task:
    case = planted(n, K, degree, ratio=1).draw(seed)
    inside = np.equal(*case.labels[case.edges.T])
    adjacency = symmetric(n, case.edges, values(inside, side_rng(seed)))
    return Case(adjacency, case.labels), {"weight": "weight"}


def _multigraph(seed: int) -> Task:
    case, _ = _weighted(lambda inside, rng: 1 + rng.poisson(np.where(inside, 3, 0.5)), seed)
    G = nx.from_scipy_sparse_array(case.adjacency, parallel_edges=True, create_using=nx.MultiGraph)
    return case, {"G": G}


def _heavier(inside: Array, rng: np.random.Generator) -> Array:
    return rng.lognormal(2 * inside)


def _signs(inside: Array, rng: np.random.Generator) -> Array:
    return np.where(inside == (rng.random(len(inside)) < 0.85), 1.0, -1.0)


TASKS: dict[str, Callable[[int], Task]] = {
    "Directions, in a cycle": partial(_directed, CYCLE),
    "Directions, in a hierarchy": partial(_directed, HIERARCHY),
    "Weights, heavier inside": partial(_weighted, _heavier),
    "The same, times 1e-9": partial(_weighted, lambda inside, rng: 1e-9 * _heavier(inside, rng)),
    "Weights, lighter inside": partial(_weighted, lambda inside, rng: _heavier(~inside, rng)),
    "Signs, 15% of them flipped": partial(_weighted, _signs),
    "Signs on weights of any size": partial(
        _weighted, lambda inside, rng: _signs(inside, rng) * rng.lognormal(size=len(inside))
    ),
    "Parallel edges": _multigraph,
    f"Complete graph of {COMPLETE_NODES} nodes, weights half a sigma apart": partial(
        _weighted,
        lambda inside, rng: rng.normal(10 + 0.5 * inside),
        n=COMPLETE_NODES,
        degree=COMPLETE_NODES - 1,
    ),
}


def signals(trials: int = 3) -> None:
    """Accuracy when the signal is in the kind of edge.

    Three groups, no attribute, and 1,500 nodes of mean degree 14 unless stated. Every pair is
    equally likely to be linked, so the bare graph, undirected and unweighted, is a control.
    """
    settings = (False, True, "auto")
    titles = (f"`degree_corrected={setting!r}`" for setting in settings)
    header(f"Signal, {trials} graphs", *titles, "Auto corrected", "Bare graph")
    for name, make in TASKS.items():
        scores, corrected = [], 0
        for seed in range(trials):
            case, options = make(seed)
            fits = [fit(case, seed, degree_corrected=setting, **options) for setting in settings]
            corrected += fits[-1].degree_corrected
            linked = abs(case.adjacency) + abs(case.adjacency.T)
            control = fit_accuracy(case, seed, G=linked.sign())
            scores.append([*(accuracy(case.labels, labels_of(each)) for each in fits), control])
        *means, bare = np.mean(scores, axis=0)
        row(name, *(target(mean, least=0.9) for mean in means), f"{corrected} of {trials}", bare)


if __name__ == "__main__":
    main(__doc__, [signals])
