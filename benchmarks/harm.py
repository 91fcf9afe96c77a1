"""What unrelated, odd and dirty columns cost the default fit."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from ._graphs import Array, Case, load, planted, side_rng
from ._harness import accuracy, fit, fit_accuracy, header, labels_of, main, row, target

N_NODES = 2000
MOST_COST = 0.02
# Between-to-within edge probabilities. Weak edges are the easier for a column to overrule.
RATIOS = {"clear": 0.13, "weak": 0.3}

Columns = Callable[[Case, np.random.Generator], Sequence[Array]]


def _bimodal(chance: float | Array, n: int, rng: np.random.Generator) -> Array:
    return rng.normal(8 * (rng.random(n) < chance))


def _with_outliers(values: Array, wild: Sequence[float]) -> Array:
    return np.concatenate([wild, values[len(wild) :]])


def _useful(case: Case, rng: np.random.Generator) -> Sequence[Array]:
    return [case.attr]


def _no_columns(case: Case, rng: np.random.Generator) -> Sequence[Array]:
    return []


UNRELATED: dict[str, Columns] = {
    "Gaussian": lambda c, rng: [rng.normal(size=c.n)],
    "Skewed": lambda c, rng: [rng.lognormal(0, 1.5, c.n)],
    "Bimodal": lambda c, rng: [_bimodal(0.5, c.n, rng)],
    "0/1": lambda c, rng: [rng.integers(2, size=c.n)],
    "Zero-inflated": lambda c, rng: [rng.exponential(size=c.n) * (rng.random(c.n) < 0.3)],
    "Five categories": lambda c, rng: [rng.choice(list("abcde"), c.n)],
    "Integer ID": lambda c, rng: [rng.permutation(c.n)],
    "Text ID": lambda c, rng: [np.array([f"user-{i}" for i in rng.permutation(c.n)])],
    "Five correlated Gaussians": lambda c, rng: list(
        rng.normal(rng.normal(size=c.n), 0.3, (5, c.n))
    ),
    "Five correlated bimodals": lambda c, rng: list(
        rng.normal(_bimodal(0.5, c.n, rng), 1, (5, c.n))
    ),
    "Five correlated 0/1": lambda c, rng: list(
        rng.integers(2, size=c.n) ^ (rng.random((5, c.n)) < 0.1)
    ),
}
# Name: the columns, and the columns that they are measured against.
RELATED: dict[str, tuple[Columns, Columns]] = {
    "Useful, against none": (_useful, _no_columns),
    "Useful and skewed, against none": (lambda c, rng: [np.exp(c.attr)], _no_columns),
    "Weakly related and bimodal, against none": (
        lambda c, rng: [_bimodal(0.4 + 0.1 * c.labels, c.n, rng)],
        _no_columns,
    ),
    "Useful and skewed, against its logarithm": (lambda c, rng: [np.exp(c.attr)], _useful),
    "One outlier of 1e6, against the clean column": (
        lambda c, rng: [_with_outliers(c.attr, [1e6])],
        _useful,
    ),
    "Five outliers, against the clean column": (
        lambda c, rng: [_with_outliers(c.attr, [1e6, -1e4, 999, 999, -50])],
        _useful,
    ),
}


def _graphs(ratio: float, trials: int, gap: float = 1) -> list[Case]:
    return [planted(N_NODES, k=3, ratio=ratio, gap=gap).draw(seed) for seed in range(trials)]


def _score(cases: Sequence[Case], *makers: Columns) -> tuple[float, float]:
    """Mean accuracy with the makers' columns, and the top relevance among the last maker's."""
    scores = []
    for seed, case in enumerate(cases):
        rng = side_rng(seed)
        groups = [
            {f"x{i}_{j}": column for j, column in enumerate(make(case, rng))}
            for i, make in enumerate(makers)
        ]
        table = pd.DataFrame({name: column for group in groups for name, column in group.items()})
        result = fit(case, seed, attr=None if table.empty else table)
        # A column that the fit set aside, such as an ID, may have no entry.
        relevance = max((result.attribute_relevance.get(name, 0) for name in groups[-1]), default=0)
        scores.append((accuracy(case.labels, labels_of(result)), relevance))
    return tuple(np.mean(scores, axis=0))


def unrelated(trials: int = 3) -> None:
    """Columns that have nothing to do with the graph.

    Three groups, 2,000 nodes and mean degree 10. The useful column's means are one sigma apart.
    """
    for strength, ratio in RATIOS.items():
        cases = _graphs(ratio, trials)
        header(
            f"Added to {strength} edges", "Alone", "Cost", "Beside a useful", "Cost", "Relevance"
        )
        bare, useful = _score(cases, _no_columns)[0], _score(cases, _useful)[0]
        row("Nothing", bare, "", useful, "", "")
        for name, make in UNRELATED.items():
            alone, relevance = _score(cases, make)
            beside, _ = _score(cases, _useful, make)
            costs = target(bare - alone, most=MOST_COST), target(useful - beside, most=MOST_COST)
            row(name, alone, costs[0], beside, costs[1], relevance)


def related(trials: int = 3) -> None:
    """Columns that tell something, but are not clean Gaussians."""
    for strength, ratio in RATIOS.items():
        cases = _graphs(ratio, trials)
        header(f"Added to {strength} edges", "Accuracy", "Against", "Cost", "Relevance")
        references = {other: _score(cases, other)[0] for other in {o for _, o in RELATED.values()}}
        for name, (make, other) in RELATED.items():
            score, relevance = _score(cases, make)
            cost = target(references[other] - score, most=MOST_COST)
            row(name, score, references[other], cost, relevance)


def noise_edges(trials: int = 3) -> None:
    """Edges that are noise, so that the attribute must decide.

    Its means are three sigmas apart. The best rule gives each node the nearest true mean.
    """
    gap = 3
    cases = _graphs(1, trials, gap)
    nearest = [np.clip(np.rint(case.attr / gap), 0, case.k - 1) == case.labels for case in cases]
    best = np.mean(nearest)
    header("Columns", "Accuracy", "Best rule", "Cost")
    for name, extra in (
        ("Useful", _no_columns),
        ("Useful and Gaussian noise", UNRELATED["Gaussian"]),
    ):
        score, _ = _score(cases, _useful, extra)
        row(name, score, best, target(best - score, most=MOST_COST))


def lazega(data: Path, trials: int = 10) -> None:
    """Lazega's lawyers: finding their offices, with columns that are mostly about other things."""
    case = load(data, "lazega_cowork")

    def score(attr: pd.DataFrame | None) -> float:
        return fmean(fit_accuracy(case, seed, attr=attr) for seed in range(trials))

    bare = score(None)
    header("Columns", "Accuracy", "Cost")
    row("None", bare, "")
    for name, table in ("All six", case.attr), ("All six, as numbers", case.attr.astype(float)):
        value = score(table)
        row(name, value, target(bare - value, most=0.03))
    for name in case.attr:
        value = score(case.attr[[name]])
        row(name, value, bare - value)


if __name__ == "__main__":
    main(__doc__, [unrelated, related, noise_edges, lazega])
