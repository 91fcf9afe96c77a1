"""Accuracy on real graphs with features, beside Leiden and k-means."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize, scale

from ._graphs import SCORED_SETS, Array, Case, leiden, load
from ._harness import (
    accuracy,
    corner,
    fit,
    header,
    labels_of,
    main,
    nmi,
    row,
    target,
    timed,
)

MORE_SETS = ("coauthor_physics", "facebook_pages", "pbmc68k_reduced", "cora_minilm", "cora_hier")
LEAST_MEANS = {SCORED_SETS: (75, 60.5), MORE_SETS: (66, 52)}
# Common choices for the k-means peers, the same on every set, as our own settings are.
SVD_DIMENSIONS = 64
SMOOTHING_STEPS = 4


def _k_means(case: Case, seed: int, steps: int) -> Array:
    if sparse.issparse(case.attr):
        weighted = TfidfTransformer().fit_transform(case.attr)
        x = normalize(TruncatedSVD(SVD_DIMENSIONS, random_state=seed).fit_transform(weighted))
    else:
        x = scale(np.asarray(case.attr, float))
    for _ in range(steps):
        x = (x + case.adjacency @ x) / (1 + case.adjacency.sum(axis=1))[:, None]
    return KMeans(case.k, n_init=10, random_state=seed).fit_predict(normalize(x))


PEERS: dict[str, Callable[[Case, int], Array]] = {
    "Leiden": lambda case, seed: leiden(case.to_igraph(), seed),
    "k-means": lambda case, seed: _k_means(case, seed, 0),
    "Smoothed k-means": lambda case, seed: _k_means(case, seed, SMOOTHING_STEPS),
}


def _measure(method: Callable[[Case, int], Array], case: Case, trials: int) -> Array:
    """Mean accuracy and NMI in percent, and the seconds of the slowest run."""
    runs = [timed(method, case, seed) for seed in range(trials)]
    scores = [(accuracy(case.labels, found), nmi(case.labels, found)) for found, _ in runs]
    return np.append(100 * np.mean(scores, axis=0), max(seconds for _, seconds in runs))


def _print_row(name: str, scores: Array, limits: Sequence[float | None] = (None, None)) -> None:
    (right, shared, seconds), *peers = scores
    row(
        name,
        target(right, least=limits[0], digits=1),
        target(shared, least=limits[1], digits=1),
        f"{seconds:.1f}",
        *("{:.1f} / {:.1f} / {:.2f}".format(*peer) for peer in peers),
    )


def scores(data: Path, trials: int = 3, sets: Sequence[str] = SCORED_SETS) -> None:
    """Real graphs: raw features, the true k, and every other setting at its default.

    Accuracy and NMI are means over the seeds, in percent, and the seconds are the slowest seed's.
    The peers' cells are accuracy / NMI / seconds. Leiden picks its own number of communities.
    """
    header(f"Set, {trials} seeds", "Accuracy", "NMI", "Seconds", *PEERS)
    methods = [lambda case, seed: labels_of(fit(case, seed)), *PEERS.values()]
    table = []
    for name in sets:
        case = load(data, name, coarse=True)
        fit(corner(case), 0, k=case.k)
        table.append(np.array([_measure(method, case, trials) for method in methods]))
        _print_row(name, table[-1])
    _print_row("Mean", np.mean(table, axis=0), LEAST_MEANS.get(tuple(sets), (None, None)))


def more(data: Path, trials: int = 3) -> None:
    """Five more sets, most with uneven classes. cora_hier is scored on its ten upper classes."""
    scores(data, trials, MORE_SETS)


if __name__ == "__main__":
    main(__doc__, [scores, more])
