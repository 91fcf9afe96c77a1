"""The default call on every labelled real graph in the data folder, with totals over them all.

Graphs are read as undirected and unweighted, with their layers joined. Scores are AMI in percent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._graphs import Case, labelled_sets, leiden, load
from ._harness import ami, fit, header, labels_of, main, row, timed
from ._peers import averaged, k_means, merged, points_of

# A peer's seconds count as this many at least, so that a tiny graph gives no huge ratio.
LEAST_LEIDEN_SECONDS, LEAST_K_MEANS_SECONDS = 0.02, 0.1
MOST_NODES = 50_000  # larger sets are run only if they are named


@dataclass(frozen=True)
class Contest:
    """Our score at each seed beside the peer's, and our least time over the peer's."""

    scores: list[float]
    peer: float
    times: float

    @property
    def score(self) -> float:
        return float(np.mean(self.scores))

    @property
    def loss(self) -> float:
        return self.peer - self.score


def _contest(case: Case, trials: int, peer: float, seconds: float, **options: object) -> Contest:
    runs = [timed(fit, case, seed, **options) for seed in range(trials)]
    scores = [ami(case.labels, labels_of(found)) for found, _ in runs]
    return Contest(scores, peer, min(spent for _, spent in runs) / seconds)


def _contests(case: Case, trials: int) -> tuple[Contest, Contest, Contest]:
    """With k, without it, and without either k or the attributes."""
    k = len(np.unique(case.labels[case.labels >= 0]))
    communities, seconds = timed(leiden, case.to_igraph(), 0)
    versus = ami(case.labels, communities), max(seconds, LEAST_LEIDEN_SECONDS)
    alone = _contest(case, trials, *versus, k=None, attr=None)
    if case.attr is None:
        return _contest(case, trials, versus[0], np.nan, k=k), alone, alone
    points, reading = timed(points_of, case.attr)
    smooth, smoothing = timed(averaged, case, points)
    clusters, clustering = timed(k_means, smooth, k)
    partitions = clusters, k_means(points, k), merged(communities, smooth, k)
    best = max(ami(case.labels, labels) for labels in partitions)
    seconds = max(reading + smoothing + clustering, LEAST_K_MEANS_SECONDS)
    given = _contest(case, trials, best, seconds, k=k)
    return given, _contest(case, trials, *versus, k=None), alone


def _tenths(value: float) -> str:
    return "" if np.isnan(value) else f"{value:z.1f}"


def _worst(values: dict[str, float]) -> str:
    values = {name: value for name, value in values.items() if not np.isnan(value)}
    name = max(values, key=values.__getitem__, default=None)
    return "" if name is None else f"{values[name]:z.1f} ({name})"


def _summary(contests: dict[str, Contest]) -> dict[str, object]:
    losses = {name: one.loss for name, one in contests.items()}
    ranges = {name: float(np.ptp(one.scores)) for name, one in contests.items()}
    times = {name: one.times for name, one in contests.items() if not np.isnan(one.times)}
    return {
        "Mean AMI": _tenths(np.mean([one.score for one in contests.values()])),
        "The peer's": _tenths(np.mean([one.peer for one in contests.values()])),
        "Sets over 5 points ahead": sum(loss < -5 for loss in losses.values()),
        "Sets over 5 points behind": sum(loss > 5 for loss in losses.values()),
        "Sets over 10 points behind": sum(loss > 10 for loss in losses.values()),
        "Worst loss": _worst(losses),
        "Sets whose seeds differ by over 10": sum(gap > 10 for gap in ranges.values()),
        "Widest range of seeds": _worst(ranges),
        "Median time over the peer's": _tenths(np.median(list(times.values()) or np.nan)),
        "Worst time over the peer's": _worst(times),
    }


def totals(data: Path, trials: int = 2, sets: Sequence[str] = ()) -> None:
    """Real graphs at default settings, with the true k and without.

    With k, the peer is whichever scores best of k-means, k-means on features averaged over
    neighbours, and Leiden merged to k, and the time is over the second's. Without k, or where a
    set has no attributes, the peer is Leiden. Scores are means over the seeds, and times the least.
    """
    titles = "With k", "Best peer", "Without k", "Edges alone", "Leiden", "Range of seeds"
    header(f"Set, {trials} seeds", "Nodes", *titles, "Times k-means's", "Times Leiden's")
    with_k, without, harms = {}, {}, {}
    for name in sets or labelled_sets(data, MOST_NODES):
        case = load(data, name, coarse=name == "cora_hier")
        given, chosen, alone = _contests(case, trials)
        with_k[name], without[name], harms[name] = given, chosen, alone.score - chosen.score
        scores = given.score, given.peer, chosen.score, alone.score, chosen.peer
        spread = max(np.ptp(given.scores), np.ptp(chosen.scores))
        row(name, f"{case.n:,}", *map(_tenths, (*scores, spread, given.times, chosen.times)))
    if not harms:
        print(f"\nNo labelled graph is in {data}.")
        return
    header(f"Over {len(harms)} sets", "With k", "Without k")
    summaries = _summary(with_k), _summary(without)
    for title in summaries[0]:
        row(title, *(summary[title] for summary in summaries))
    row("Sets that attributes harm by over 5", "", sum(harm > 5 for harm in harms.values()))
    row("Worst harm by attributes", "", _worst(harms))


if __name__ == "__main__":
    main(__doc__, [totals])
