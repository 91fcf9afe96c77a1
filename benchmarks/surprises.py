"""Random planted problems with small blemishes: how often does a simple peer do far better?

A problem's number fixes its graph, its attribute, its blemish and whether k is given, so
``draw(number)`` rebuilds any that fails.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.metrics import adjusted_rand_score

from ._graphs import Array, Case, leiden, symmetric
from ._harness import fit, header, labels_of, main, row
from ._peers import averaged, k_means, points_of

SOLVED, FAR_BEHIND = 0.7, 0.2  # in adjusted Rand index


def _case(labels: Array, pairs: Array, attr: Any = None) -> Case:
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    return Case(symmetric(len(labels), pairs), np.unique(labels, return_inverse=True)[1], attr)


def _labels(n: int, k: int, rng: Generator) -> Array:
    """Groups of about one size, or of sizes up to ten times apart."""
    shares = np.geomspace(1, rng.choice([1, 3, 10]), k)
    return rng.choice(k, n, p=shares / shares.sum())


def _wired(labels: Array, activity: Array, rng: Generator) -> Case:
    """Edges between nodes drawn by their activity, most of them within a group."""
    m = int(len(labels) * rng.uniform(4, 10))
    pairs = rng.choice(len(labels), (m, 2), p=activity / activity.sum())
    inside = rng.random(m) > rng.uniform(0.1, 0.45)
    for group in np.unique(labels):
        members = np.flatnonzero(labels == group)
        chosen = inside & (labels[pairs[:, 0]] == group)
        chances = activity[members] / activity[members].sum()
        pairs[chosen, 1] = rng.choice(members, chosen.sum(), p=chances)
    return _case(labels, pairs)


def _groups(n: int, k: int, rng: Generator) -> Case:
    return _wired(_labels(n, k, rng), np.ones(n), rng)


def _hubs(n: int, k: int, rng: Generator) -> Case:
    return _wired(_labels(n, k, rng), 1 + rng.pareto(1.8, n), rng)


def _small_groups(n: int, k: int, rng: Generator) -> Case:
    return _wired(rng.integers(n // 20, size=n), np.ones(n), rng)


def _teams(n: int, k: int, rng: Generator) -> Case:
    """Cliques of two to six within a group, and a guest in one of five."""
    labels, pairs = _labels(n, k, rng), []
    for leader in range(n):
        colleagues = np.flatnonzero(labels == labels[leader])
        guests = rng.integers(n, size=int(rng.random() < 0.2))
        pairs += combinations([leader, *rng.choice(colleagues, rng.integers(1, 6)), *guests], 2)
    return _case(labels, np.array(pairs))


def _nearest(points: Array, count: int) -> Array:
    neighbours = KDTree(points).query(points, count + 1)[1][:, 1:]
    return np.column_stack([np.arange(len(points)).repeat(count), neighbours.ravel()])


def _blobs(n: int, k: int, rng: Generator) -> Case:
    labels = _labels(n, k, rng)
    return _case(labels, _nearest(rng.normal(rng.normal(0, 2, (k, 8))[labels]), 10))


def _regions(n: int, k: int, rng: Generator) -> Case:
    points = rng.random((n, 2))
    return _case(KDTree(points[:k]).query(points)[1], _nearest(points, 6))


def _bands(n: int, k: int, rng: Generator) -> Case:
    side = int(n**0.5)
    cells = np.arange(side**2).reshape(side, side)
    pairs = [np.column_stack([a[:-1].ravel(), a[1:].ravel()]) for a in (cells, cells.T)]
    return _case(cells.ravel() // side * k // side, np.vstack(pairs))


GRAPHS = {
    "Groups": _groups,
    "Groups with hubs": _hubs,
    "Many small groups": _small_groups,
    "Teams": _teams,
    "Neighbours in blobs": _blobs,
    "Regions of a plane": _regions,
    "Bands of a grid": _bands,
}
MAPS = ("Regions of a plane", "Bands of a grid")  # whose edges alone do not show the groups


def _numbers(case: Case, rng: Generator, width: int = 3, spread: float = 2) -> Array:
    return rng.normal(rng.normal(0, spread, (case.k, width))[case.labels])


def _category(case: Case, rng: Generator) -> Array:
    codes = np.where(rng.random(case.n) < 0.25, rng.integers(case.k, size=case.n), case.labels)
    return np.char.add("kind ", codes.astype(str))


def _words(case: Case, rng: Generator) -> sparse.csr_array:
    topics = 0.4 * rng.dirichlet(np.full(400, 0.05), case.k) + 0.6 * rng.dirichlet(np.ones(400))
    return sparse.csr_array(rng.poisson(25 * topics[case.labels]))


def _unit_vectors(case: Case, rng: Generator, spread: float = 0.7) -> Array:
    """As a language model's: 24 factors of falling size, turned into 256 dimensions."""
    factors = _numbers(case, rng, 24, spread) / np.sqrt(np.arange(1, 25))
    x = factors @ rng.normal(size=(24, 256)) + rng.normal(size=(case.n, 256)) + 1
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def _flags(case: Case, rng: Generator) -> Array:
    return rng.random((case.n, 30)) < rng.beta(2, 6, (case.k, 30))[case.labels]


def _ratings(case: Case, rng: Generator) -> pd.DataFrame:
    """Eight answers from 1 to 5, from people who each lean high or low."""
    answers = 3 + _numbers(case, rng, 8, 0.8) + rng.normal(0, 0.5, (case.n, 1))
    return pd.DataFrame(answers.round().clip(1, 5).astype(int)).add_prefix("question ")


def _genes(case: Case, rng: Generator) -> sparse.csr_array:
    """Overdispersed counts, whose totals differ from node to node."""
    means = np.exp(rng.normal(-1, 1, 200) + rng.normal(0, 0.5, (case.k, 200)))[case.labels]
    means *= rng.lognormal(0, 0.5, (case.n, 1))
    return sparse.csr_array(rng.poisson(rng.gamma(2, means / 2)))


def _shares(case: Case, rng: Generator) -> Array:
    parts = rng.gamma(0.2 + 4 * rng.dirichlet(np.full(8, 0.5), case.k)[case.labels])
    return parts / parts.sum(axis=1, keepdims=True)


def _table(case: Case, rng: Generator) -> pd.DataFrame:
    income, age = _numbers(case, rng, 2).T
    columns = {"income": 1e4 * np.exp(income / 3), "age": 45 + 5 * age}
    return pd.DataFrame(columns | {"kind": _category(case, rng), "luck": rng.random(case.n)})


ATTRIBUTES: dict[str, Callable[[Case, Generator], Any]] = {
    "Numbers": _numbers,
    "Skewed numbers": lambda case, rng: np.exp(_numbers(case, rng) / 2),
    "Embedding": lambda case, rng: _numbers(case, rng, 64, 0.4),
    "Unit vectors": _unit_vectors,
    "Shares": _shares,
    "Ratings": _ratings,
    "Flags": _flags,
    "Category": _category,
    "Words": _words,
    "Genes": _genes,
    "Table": _table,
    "Noise": lambda case, rng: rng.normal(size=(case.n, 5)),
    "Unrelated vectors": lambda case, rng: _unit_vectors(case, rng, 0),
    "No attribute": lambda case, rng: None,
}
UNTELLING = ("Noise", "Unrelated vectors", "No attribute")


def _with_edges(case: Case, pairs: Array) -> Case:
    return _case(case.labels, pairs, case.attr)


def _a_hub(case: Case, rng: Generator) -> Case:
    others = rng.integers(case.n, size=case.n // 4)
    return _with_edges(case, np.vstack([case.edges, np.column_stack([0 * others, others])]))


def _stray_edges(case: Case, rng: Generator) -> Case:
    strays = rng.integers(case.n, size=(len(case.edges) // 50, 2))
    return _with_edges(case, np.vstack([case.edges, strays]))


def _lost_edges(case: Case, rng: Generator) -> Case:
    return _with_edges(case, case.edges[rng.random(len(case.edges)) > 0.1])


def _isolates(case: Case, rng: Generator) -> Case:
    return _with_edges(case, case.edges[(rng.random(case.n) > 0.02)[case.edges].all(axis=1)])


def _spoilt(share: float, factor: float) -> Callable[[Case, Generator], Case]:
    def spoil(case: Case, rng: Generator) -> Case:
        factors = np.where(rng.random((case.n, 1)) < share, factor, 1)
        return replace(case, attr=case.attr * factors)

    return spoil


BLEMISHES: dict[str, Callable[[Case, Generator], Case]] = {
    "No blemish": lambda case, rng: case,
    "A hub": _a_hub,
    "Stray edges": _stray_edges,
    "Lost edges": _lost_edges,
    "Isolates": _isolates,
}
NUMERIC_BLEMISHES = {"Missing rows": _spoilt(0.15, np.nan), "Wild rows": _spoilt(0.01, 30)}


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    k: int | None
    kinds: tuple[str, str, str]  # of graph, attribute and blemish


def draw(number: int) -> Problem:
    rng = np.random.default_rng(number)
    graph = str(rng.choice(list(GRAPHS)))
    case = GRAPHS[graph](int(rng.choice([200, 600, 2000])), int(rng.integers(2, 9)), rng)
    attribute = str(rng.choice([a for a in ATTRIBUTES if graph not in MAPS or a not in UNTELLING]))
    case = replace(case, attr=ATTRIBUTES[attribute](case, rng))
    numeric = isinstance(case.attr, np.ndarray) and case.attr.dtype == float
    blemishes = BLEMISHES | (NUMERIC_BLEMISHES if numeric else {})
    blemish = str(rng.choice(list(blemishes)))
    k = case.k if rng.random() < 0.5 else None
    return Problem(blemishes[blemish](case, rng), k, (graph, attribute, blemish))


def _best_peer(problem: Problem) -> float:
    case = problem.case
    partitions = [leiden(case.to_igraph(), 0)]
    if case.attr is not None and (problem.k or problem.kinds[0] in MAPS):
        points = points_of(case.attr)
        partitions += [k_means(x, case.k) for x in (points, averaged(case, points))]
    return max(adjusted_rand_score(case.labels, labels) for labels in partitions)


def surprises(trials: int = 300, first: int = 0) -> None:
    """Planted problems at default settings: those that fail, and then totals by kind.

    Scores are adjusted Rand indices. A problem fails if the fit raises, or if it is over 0.2 under
    a peer that reaches 0.7. The peer is the best of Leiden and, where k is given or the graph is a
    map, k-means at the true k on the attributes, raw or averaged over neighbours.
    """
    header("Failed problem", "Graph", "Attribute", "Blemish", "Nodes", "k", "Ours", "Peer")
    scores: dict[str, list[tuple[float, float]]] = {}
    failures: Counter[str] = Counter()
    for number in range(first, first + trials):
        problem = draw(number)
        case, peer, error = problem.case, _best_peer(problem), ""
        try:
            ours = adjusted_rand_score(case.labels, labels_of(fit(case, number, k=problem.k)))
        except Exception as raised:
            ours, error = 0.0, repr(raised)
        kinds = *problem.kinds, "With k" if problem.k else "Without k", "All"
        for kind in kinds:
            scores.setdefault(kind, []).append((ours, peer))
        if error or (peer >= SOLVED and ours < peer - FAR_BEHIND):
            failures.update(kinds)
            row(number, *problem.kinds, case.n, problem.k or "not given", error or ours, peer)
    header("Kind", "Problems", "Failures", "Our mean", "The peer's")
    for kind in *GRAPHS, *ATTRIBUTES, *BLEMISHES, *NUMERIC_BLEMISHES, "With k", "Without k", "All":
        if kind in scores:
            row(kind, len(scores[kind]), failures[kind], *np.mean(scores[kind], axis=0))


if __name__ == "__main__":
    main(__doc__, [surprises])
