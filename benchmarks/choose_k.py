"""How often `k=None` finds the number of communities, and what the search costs."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.sparse.csgraph import connected_components

from ._graphs import SMALL_SETS, Case, load, planted
from ._harness import fit, header, labels_of, main, nmi, row, target, timed

N_NODES = 2000
MOST_GROUPS = 12
MOST_COST = 10  # in fits at the chosen k, for up to MOST_GROUPS groups


def _planted(k: int, seed: int) -> Case:
    return planted(N_NODES, k, degree=12, ratio=0.05).draw(seed)


def _choose(cases: Sequence[Case]) -> tuple[list[int], list[object]]:
    """The k chosen for each case, and the cells for the table that `_start_table` began."""
    chosen, scores, searching, fitting = [], [], 0.0, 0.0
    for seed, case in enumerate(cases):
        result, seconds = timed(fit, case, seed, k=None)
        searching += seconds
        fitting += timed(fit, case, seed, k=result.k)[1]
        chosen.append(result.k)
        scores.append(nmi(case.labels, labels_of(result)))
    most = MOST_COST if max(chosen) <= MOST_GROUPS else None
    cost = target(searching / fitting, most=most, digits=1)
    listed = ", ".join(map(str, chosen))
    return chosen, [listed, np.mean(scores), f"{searching / len(cases):.2f}", cost]


def _start_table(*titles: str) -> None:
    fit(_planted(MOST_GROUPS, 0), 0, k=None)  # compiles the kernels, off the clock
    header(*titles, "Chosen", "NMI", "Seconds", "Cost, in fits at the chosen k")


def planted_k(trials: int = 3) -> None:
    """Planted groups.

    2,000 nodes, mean degree 12, a between-to-within edge probability of 0.05, and attribute means
    one sigma apart.
    """
    _start_table("Planted k")
    right = []
    for k in range(1, MOST_GROUPS + 1):
        chosen, cells = _choose([_planted(k, k * trials + trial) for trial in range(trials)])
        right += [choice == k for choice in chosen]
        row(k, *cells)
    print(f"\nShare of the {len(right)} graphs that were right: {target(fmean(right), least=0.9)}")


def no_structure(trials: int = 5) -> None:
    """Random graphs of 2,000 nodes with a Gaussian noise attribute.

    Separate components stay apart, so only the largest one's communities are counted.
    """
    header("Mean degree", f"Largest k chosen in {trials} graphs")
    for degree in 3, 12:
        model = planted(N_NODES, 1, degree)
        chosen = 0
        for seed in range(trials):
            parts = connected_components((case := model.draw(seed)).adjacency)[1]
            labels = labels_of(fit(case, seed, k=None))[parts == np.bincount(parts).argmax()]
            chosen = max(chosen, len(set(labels)))
        row(degree, target(chosen, most=1, digits=0))


def football(data: Path, trials: int = 10) -> None:
    """College football, by its edges alone."""
    case = load(data, "football")
    chosen = [fit(case, seed, k=None).k for seed in range(trials)]
    header("Conferences", f"Fewest in {trials} seeds", "Most")
    row(case.k, target(min(chosen), least=9, digits=0), target(max(chosen), most=13, digits=0))


def real_sets(data: Path, trials: int = 1, sets: Sequence[str] = SMALL_SETS) -> None:
    """Real graphs with their features."""
    _start_table("Set", "Classes")
    for name in sets:
        case = load(data, name)
        row(name, case.k, *_choose([case] * trials)[1])


if __name__ == "__main__":
    main(__doc__, [planted_k, no_structure, football, real_sets])
