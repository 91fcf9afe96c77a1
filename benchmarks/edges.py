"""Directions, weights, signs, multiplicities, layers and the two sides of a graph."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_mutual_info_score

import nx_attr_community as nac

from ._graphs import Array, Case, load, planted, side_rng, symmetric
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


def _edges_of(
    labels: Array, degree: float, inside: float | None, rng: Any, hubs: bool = False
) -> Array:
    """Random edges, this share of them inside a group. Node `i` is in group `i % k`."""
    n, k, m = len(labels), labels.max() + 1, int(len(labels) * degree / 2)
    activity = rng.pareto(1.5, n) + 1 if hubs else np.ones(n)
    tails, heads = rng.choice(n, (2, m), p=activity / activity.sum())
    if inside is not None:
        heads += (tails + rng.integers(1, k, m) * (rng.random(m) > inside)) % k - heads % k
    return np.unique(np.sort([tails, heads], axis=0).T[tails != heads], axis=0)


def _layered(n: int, edges: list[Array]) -> nx.MultiGraph:
    G = nx.empty_graph(n, nx.MultiGraph)
    for layer, own in enumerate(edges):
        G.add_edges_from(own.tolist(), layer=layer)
    return G


def _layer_tasks(labels: Array, inside: float, rng: Any) -> dict[str, list[Array]]:
    draw, k = partial(_edges_of, labels, rng=rng), labels.max() + 1
    signal = draw(10, inside)
    friends, foes = draw(8, 0.97), draw(8 * min(k - 1, 4), 0.0)
    return {
        "One layer": [signal],
        "With as much noise": [signal, draw(10, None)],
        "With five times the noise": [signal, draw(50, None)],
        "With noise that has hubs": [signal, draw(20, None, hubs=True)],
        "With an opposed layer": [signal, draw(20, 0.1 / k)],
        "Cut into 20 slices": np.array_split(rng.permutation(signal), 20),
        "Friends and foes": [friends, foes],
    }


def _ami(truth: Array, result: nac.AttributedSBMFit) -> float:
    found = np.fromiter(result.labels.values(), int)
    return float(adjusted_mutual_info_score(truth[truth >= 0], found[truth >= 0]))


def _both_ways(G: nx.Graph, labels: Array, seed: int, **options: Any) -> list[float]:
    """The AMI with k given, the AMI with k chosen, and that k."""
    given, chosen = (
        nac.fit_attributed_sbm(G, None, k, seed=seed, **options) for k in (labels.max() + 1, None)
    )
    return [_ami(labels, given), _ami(labels, chosen), chosen.k]


def layers(trials: int = 2) -> None:
    """AMI with `edge_type`, on planted layers.

    The first layer has a mean degree of 10. With three groups, the opposed layer all but cancels
    it in their sum, and friends and foes together are a random graph.
    """
    header(f"Layers, {trials} graphs", "Groups", "k given", "k chosen", "k", "Without `edge_type`")
    for n, k, inside in ((1500, 3, 0.8), (5000, 200, 0.6)):
        labels, scores = np.arange(n) % k, {}
        for seed in range(trials):
            for name, edges in _layer_tasks(labels, inside, side_rng(seed)).items():
                G = _layered(n, edges)
                # Where noise hides the groups, "auto" would try the general model, for minutes.
                model = "auto" if k < 20 else "assortative"
                plain = _ami(
                    labels, nac.fit_attributed_sbm(G, None, k, edge_model=model, seed=seed)
                )
                found = _both_ways(G, labels, seed, edge_type="layer")
                scores.setdefault(name, []).append([*found, plain])
        for name, own in scores.items():
            given, chosen, found_k, plain = np.mean(own, axis=0)
            row(name, k, given, chosen, f"{found_k:g}", plain)


def two_mode(trials: int = 2) -> None:
    """AMI on planted modules of a two-mode graph.

    One side has three times the nodes of the other, and five edges a node, 80% in its own module.
    """
    header(f"Modules, {trials} graphs", "k given", "k chosen", "k", "Unmarked, k given")
    for n, k in ((300, 3), (2000, 200)):
        labels, scores = np.arange(4 * n) % k, []
        for seed in range(trials):
            rng, rows = side_rng(seed), np.arange(3 * n).repeat(5)
            module = (rows + rng.integers(1, k, len(rows)) * (rng.random(len(rows)) > 0.8)) % k
            columns = rng.integers(n // k, size=len(rows)) * k + module
            matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (3 * n, n))
            G = nx.bipartite.from_biadjacency_matrix(matrix)
            unmarked = nac.fit_attributed_sbm(nx.to_scipy_sparse_array(G), None, k, seed=seed)
            scores.append([*_both_ways(G, labels, seed), _ami(labels, unmarked)])
        given, chosen, found_k, plain = np.mean(scores, axis=0)
        row(k, given, chosen, f"{found_k:g}", plain)


def _real_layers(data: Path, name: str) -> list[Array]:
    file = np.load(data / f"{name}.npz")
    layer = file["layer"] if "layer" in file else np.zeros(len(file["edges"]))
    return [file["edges"][layer == one] for one in np.unique(layer)]


def real(data: Path, trials: int = 3) -> None:
    """AMI in percent on real graphs with layers or two sides, k given.

    The films and the papers have their words. The targets are the scores without layers or sides.
    """
    header(f"Graph, {trials} seeds", "Mean", "Worst")
    for name, least in (("aucs", 74.7), ("imdb_multiplex", 6.8), ("acm_bipartite", 45.2)):
        case, file = load(data, name), np.load(data / f"{name}.npz")
        G = _layered(case.n, _real_layers(data, name))
        options = {"edge_type": "layer"} if "layer" in file else {}
        if "side" in file:
            nx.set_node_attributes(G, dict(enumerate(file["side"].tolist())), "bipartite")
        attr = case.attr if "x_data" in file else None
        fits = [fit(case, seed, G=G, attr=attr, **options) for seed in range(trials)]
        scores = [100 * _ami(case.labels, each) for each in fits]
        row(name, target(np.mean(scores), least=least, digits=1), f"{min(scores):.1f}")


def real_noise(data: Path, trials: int = 8) -> None:
    """What a layer of as many random edges as there are real ones costs in AMI, k given."""
    header(f"Graph, {trials} seeds", "Mean cost", "Worst")
    for name in ("aucs", "cora"):
        case, own, costs = load(data, name), _real_layers(data, name), []
        degree = 2 * sum(map(len, own)) / case.n
        attr = case.attr if name == "cora" else None
        for seed in range(trials):
            noise = _edges_of(case.labels, degree, None, side_rng(seed))
            graphs = (_layered(case.n, edges) for edges in (own, [*own, noise]))
            fits = (fit(case, seed, G=G, attr=attr, edge_type="layer") for G in graphs)
            costs.append(np.subtract(*(_ami(case.labels, each) for each in fits)))
        row(name, target(np.mean(costs), most=0.02), max(costs))


if __name__ == "__main__":
    main(__doc__, [signals, layers, two_mode, real, real_noise])
