"""Known labels, the calibration of beliefs, and the prediction of held-out edges and values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from ._graphs import SMALL_SETS, Array, Case, load, planted, side_rng, symmetric
from ._harness import fit, header, hits, labels_of, main, row, target

LABELS_PER_CLASS = 20
CALIBRATION_BINS = 10
HELD_OUT_EDGES, HELD_OUT_VALUES = 0.1, 0.2
CALIBRATION_TITLES = ("Accuracy", "Mean top belief", "Less the accuracy", "Calibration error")


def _calibration(right: Array, claimed: Array) -> tuple[float, float, float]:
    """Accuracy, mean top belief, and the expected calibration error over equal-width bins."""
    bins = np.minimum(claimed * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    error = np.abs(np.bincount(bins, claimed - right)).sum() / len(right)
    return right.mean(), claimed.mean(), error


def _with_known(case: Case, seed: int) -> tuple[float, float, float]:
    rng = side_rng(seed)
    given: dict[int, int] = {}
    for label in range(case.k):
        members = rng.permutation(np.flatnonzero(case.labels == label))
        given |= dict.fromkeys(members[: min(LABELS_PER_CLASS, (len(members) + 1) // 2)], label)
    result = fit(case, seed, known={int(node): label for node, label in given.items()})
    others = np.setdiff1d(np.flatnonzero(case.labels >= 0), list(given))
    wanted = [result.known_labels[label] for label in case.labels[others].tolist()]
    return _calibration(labels_of(result)[others] == wanted, result.belief_matrix[others].max(1))


def _without_known(case: Case, seed: int) -> tuple[float, float, float]:
    result = fit(case, seed)
    claimed = result.belief_matrix[case.labels >= 0].max(axis=1)
    return _calibration(hits(case.labels, labels_of(result)), claimed)


def known(data: Path, trials: int = 3, sets: Sequence[str] = SMALL_SETS) -> None:
    """With 20 known labels a class.

    A small class gives half of its nodes. The scores are over the other nodes, each of which must
    land in the community that holds its own class's known nodes.
    """
    header(f"Set, {trials} draws", *CALIBRATION_TITLES)
    for name in sets:
        case = load(data, name)
        right, claimed, error = np.mean([_with_known(case, s) for s in range(trials)], axis=0)
        excess = target(claimed - right, least=-0.05, most=0.05)
        row(name, target(right, least=0.78 if name == "cora" else None), claimed, excess, error)


def calibration(data: Path, trials: int = 1, sets: Sequence[str] = SMALL_SETS) -> None:
    """Beliefs without known labels."""
    header(f"Set, {trials} seeds", *CALIBRATION_TITLES)
    for name in sets:
        case = load(data, name)
        right, claimed, error = np.mean([_without_known(case, s) for s in range(trials)], axis=0)
        row(name, right, claimed, claimed - right, error)


def _non_edges(case: Case, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    pairs: list[tuple[int, int]] = []
    while len(pairs) < count:
        i, j = rng.integers(case.n, size=2).tolist()
        if i != j and not case.adjacency[i, j]:
            pairs.append((i, j))
    return pairs


def _link_scores(case: Case, seed: int) -> list[float]:
    rng = side_rng(seed)
    edges = rng.permutation(case.edges)
    held, kept = np.split(edges, [round(HELD_OUT_EDGES * len(edges))])
    pairs = [*map(tuple, held.tolist()), *_non_edges(case, len(held), rng)]
    seen = symmetric(case.n, kept)
    G = nx.from_scipy_sparse_array(seen)
    scores = (
        fit(case, seed, G=seen).link_probability(pairs),
        fit(case, seed, G=seen, attr=None).link_probability(pairs),
        [score for *_, score in nx.adamic_adar_index(G, pairs)],
    )
    return [roc_auc_score(np.arange(len(pairs)) < len(held), score) for score in scores]


def links(data: Path, trials: int = 1, sets: Sequence[str] = SMALL_SETS) -> None:
    """Link prediction.

    The area under the ROC curve for a held-out tenth of the edges against as many unlinked pairs.
    """
    header(f"Set, {trials} splits", "Edges and features", "Edges alone", "Adamic-Adar")
    for name in sets:
        case = load(data, name)
        row(name, *np.mean([_link_scores(case, seed) for seed in range(trials)], axis=0))


def _tables(data: Path) -> Iterator[tuple[str, Case, Sequence[str]]]:
    """Graphs with a table of attributes, and the columns to hide values in."""
    case = planted(2000).draw(0)
    rng = side_rng(0)
    noisy = np.where(rng.random(case.n) < 0.7, case.labels, rng.integers(case.k, size=case.n))
    table = pd.DataFrame({"number": case.attr, "category": pd.Categorical(noisy)})
    yield "planted", replace(case, attr=table), list(table)
    case = load(data, "lazega_cowork")
    yield "lazega_cowork", case, ["age", "seniority", "status", "practice"]
    case = load(data, "osmfish")
    table = pd.DataFrame(case.attr).add_prefix("gene ")
    yield "osmfish", replace(case, attr=table), list(table)[:2]
    for name in "football", "polblogs":
        case = load(data, name)
        table = pd.DataFrame({"class": pd.Categorical(case.labels)})
        yield name, replace(case, attr=table), ["class"]


def _impute_errors(case: Case, name: str, seed: int) -> list[float]:
    truth = case.attr[name]
    # The planted table was drawn from side_rng(0), which must not also decide what is hidden.
    hidden = side_rng(seed + 1).permutation(case.n)[: round(HELD_OUT_VALUES * case.n)].tolist()
    seen = truth.mask(truth.index.isin(hidden))
    filled = fit(case, seed, attr=case.attr.assign(**{name: seen})).impute(name)
    categorical = truth.dtype == "category"

    def typical(values: pd.Series) -> object:
        values = values if values.notna().any() else seen
        return values.mode().iloc[0] if categorical else values.mean()

    guesses = np.array(
        [
            [filled[node] for node in hidden],
            [typical(seen.iloc[case.adjacency[[node]].indices]) for node in hidden],
            [typical(seen)] * len(hidden),
        ]
    )
    actual = truth.to_numpy()[hidden]
    if categorical:
        return list((guesses != actual).mean(axis=1))
    return list(np.sqrt(((guesses - actual) ** 2).mean(axis=1)))


def imputation(data: Path, trials: int = 3) -> None:
    """Filling in a hidden fifth of a column.

    Lower is better. The peers take the mean of numbers and the mode of categories.
    """
    header(f"Set, {trials} draws", "Column", "Error", "`impute`", "Neighbours", "All nodes")
    for title, case, names in _tables(data):
        for name in names:
            measure = "Share wrong" if case.attr[name].dtype == "category" else "RMSE"
            errors = np.mean([_impute_errors(case, name, seed) for seed in range(trials)], axis=0)
            row(title, name, measure, *errors)


if __name__ == "__main__":
    main(__doc__, [known, calibration, links, imputation])
