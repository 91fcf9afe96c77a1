"""What `batch=` gains on data from several samples, and what it costs."""

import resource
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import nx_attr_community as nac
from nx_attr_community._batches.neighbours import nearest_network
from nx_attr_community._search.partitions import matrix_of

from ._harness import header, labels_of, main, row, target

SETS = (
    *("sc_cell_lines", "sc_pbmc_3chem", "sc_pancreas_species", "sc_worm_embryo"),
    *("sc_mixology_lines", "starmap_joint", "her2st_joint"),
)
TYPES, BATCHES, DIMENSIONS, NEIGHBOURS = 10, 20, 30, 15


def _scored(truth: Any, *arguments: Any, **options: Any) -> tuple[float, float]:
    """The ARI of the labelled nodes, and the CPU seconds."""
    start = time.process_time()
    fit = nac.fit_attributed_sbm(*arguments, seed=0, **options)
    seconds = time.process_time() - start
    return adjusted_rand_score(truth[truth >= 0], labels_of(fit)[truth >= 0]), seconds


def real_sets(data: Path, sets: Sequence[str] = SETS) -> None:
    """Cells and tissue: the ARI without `batch`, with it, and with its labels shuffled."""
    header("Set", *(f"{k}, {how}" for k in ("k", "No k") for how in ("plain", "batch", "shuffled")))
    scores = []
    for name in sets:
        file = np.load(data / f"{name}.npz")
        edges, truth, n = np.unique(file["edges"], axis=0), file["labels"], int(file["n"])
        half = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n, n))
        batches = None, file["batch"], np.random.default_rng(0).permutation(file["batch"])
        scores.append(
            [
                _scored(truth, half + half.T, file["x"], k, batch=batch)[0]
                for k in (len(set(truth[truth >= 0])), None)
                for batch in batches
            ]
        )
        row(name, *scores[-1])
    row("Mean", *np.mean(scores, axis=0))


def planted_cells(nodes: int = 500_000) -> None:
    """Cells of 10 types in 20 batches, each with its own mix, and a graph of uncorrected data.

    In 30 dimensions of unit noise, the types' means and the batches' shifts have deviations of 1.5
    and 1. Each cell is linked to 15 of its nearest.
    """
    header("k", "ARI, plain", "ARI, batch", "Seconds, plain", "Time, batch over plain")
    for n in (12_000, nodes):  # the first compiles the kernels, off the record
        rng = np.random.default_rng(0)
        batch, mixes = rng.integers(BATCHES, size=n), rng.dirichlet(np.ones(TYPES), BATCHES)
        truth = (rng.random(n)[:, None] > mixes.cumsum(axis=1)[batch, :-1]).sum(axis=1)
        x = rng.standard_normal((n, DIMENSIONS), np.float32)
        x += rng.normal(0, 1.5, (TYPES, DIMENSIONS))[truth]
        x += rng.normal(0, 1, (BATCHES, DIMENSIONS))[batch]
        graph = matrix_of(nearest_network(x, NEIGHBOURS))
        for k in TYPES, None:
            plain, base = _scored(truth, graph, x, k)
            score, seconds = _scored(truth, graph, x, k, batch=batch)
            if n == nodes:
                cost = target(seconds / base, most=2, digits=2)
                row(k or "chosen", plain, target(score, least=0.95), f"{base:.1f}", cost)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"\nThe process's peak with the data, in GB on Linux: {target(peak, most=3, digits=1)}")


if __name__ == "__main__":
    main(__doc__, [real_sets], opt_in=[planted_cells])
