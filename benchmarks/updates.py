"""Updates of a fit, and the measures of doubt: novelty, stability and the attributes' p-values."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import adjusted_mutual_info_score, roc_auc_score

import nx_attr_community as nac
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edges import build_network
from nx_attr_community._plan.significance import p_values

from ._graphs import Array, Case, load, planted, side_rng, symmetric
from ._harness import fit, header, hits, labels_of, main, row, target

GROWTH = 1.05
PLANTED = {
    "4 groups": planted(4000, 4, 12, 0.1, 1.5),
    "40 groups": planted(4000, 40, 12, 0.01, 1),
}


def part_of(case: Case, nodes: Array) -> Case:
    attr = None if case.attr is None else getattr(case.attr, "iloc", case.attr)[nodes]
    attr = attr.reset_index(drop=True) if hasattr(attr, "iloc") else attr
    return Case(case.adjacency[nodes][:, nodes], case.labels[nodes], attr)


def grown(case: Case, steps: int, seed: int, growth: float = GROWTH) -> list[Case]:
    """Its nodes in a random order, of which each step has more."""
    order = side_rng(seed).permutation(case.n)
    return [part_of(case, order[: round(case.n / growth**left)]) for left in range(steps, -1, -1)]


def ami(case: Case, result: nac.AttributedSBMFit) -> float:
    known = case.labels >= 0
    return 100 * adjusted_mutual_info_score(case.labels[known], labels_of(result)[known])


def kept(old: nac.AttributedSBMFit, new: nac.AttributedSBMFit) -> float:
    before, after = (np.array(one.ids)[labels_of(one)] for one in (old, new))
    return 100 * float(np.mean(before == after[: len(before)]))


def clocked(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*args, **options), time.process_time() - start


def growth(data: Path, trials: int = 3, sets: Sequence[str] = ("cora", "wikispeedia")) -> None:
    """One update after 5% more nodes, without k.

    The refit is of the grown graph from scratch. Times are CPU time.
    """
    _series(data, sets, trials, 1)


def twenty(data: Path, trials: int = 3, sets: Sequence[str] = ("cora", "wikispeedia")) -> None:
    """Twenty updates in a row, each after 5% more nodes."""
    _series(data, sets, trials, 20)


def bounded(data: Path, sets: Sequence[str] = ("cora_minilm", "wikispeedia")) -> None:
    """Five such updates in a row with max_size=50. The targets were not set for this."""
    _series(data, sets, 1, 5, max_size=50)


def _series(data: Path, sets: Sequence[str], trials: int, steps: int, **options: Any) -> None:
    header("graph", "ids kept, %", "worst step", "k", "refit's", "AMI", "refit's", "lead", "time")
    for name in sets if options else [*PLANTED, *sets]:
        results = []
        for seed in range(trials):
            case = PLANTED[name].draw(seed) if name in PLANTED else load(data, name)
            first, *later = grown(case, steps, seed)
            result, shares = fit(first, seed, k=None, **options), []
            for case in later:
                new, seconds = clocked(result.update, case.adjacency, case.attr)
                shares.append(kept(result, new))
                result = new
            refit, whole = clocked(fit, case, seed, k=None, **options)
            scores = ami(case, result), ami(case, refit)
            results.append(
                [np.mean(shares), min(shares), result.k, refit.k, *scores, seconds / whole]
            )
        share, worst, k, refit_k, ours, theirs, ratio = np.mean(results, axis=0)
        share = target(share, least=97 if name in PLANTED else 90, digits=1)
        figures = (f"{value:.1f}" for value in (worst, k, refit_k, ours, theirs))
        row(name, share, *figures, target(ours - theirs, least=-1, digits=1), f"{ratio:.2f}")


def speed(nodes: Sequence[int] = (100_000,)) -> None:
    """The CPU time of an update after 5% growth, and of the p-value, over that of a refit."""
    header("nodes", "groups", "k given", "update", "p-value", "ids kept, %", "AMI", "refit's")
    for n in nodes:
        for k, ratio, given in ((4, 0.1, False), (4, 0.1, True), (100, 0.005, False)):
            small, smaller = grown(planted(2000, min(k, 40), 12, ratio, 1.5).draw(0), 1, 0)[::-1]
            fit(smaller, 0, k=None).update(small.adjacency, small.attr)  # which loads the kernels
            first, case = grown(planted(n, k, 12, ratio, 1.5).draw(0), 1, 0)
            old = fit(first, 0, k=k if given else None)
            new, seconds = clocked(old.update, case.adjacency, case.attr)
            refit, whole = clocked(fit, case, 0, k=k if given else None)
            test = clocked(p_values, *_read(case, case.attr))[1]
            figures = (f"{x:.1f}" for x in (kept(old, new), ami(case, new), ami(case, refit)))
            row(n, k, given, target(seconds / whole, most=0.333), test / whole, *figures)


def _read(case: Case, attr: Any) -> tuple[Any, Any]:
    graph = nac.CSRGraph(case.adjacency)
    return build_network(graph, None), read_attributes(graph, attr)


def days(data: Path) -> None:
    """Each day's contacts in high_school_days, as an update of the day before.

    Only pupils who were there on both days count.
    """
    case, layers = load(data, "high_school_days"), np.load(data / "high_school_days.npz")
    header("day", "k", "ids kept, %", "AMI", "refit's")
    result, before = None, {}
    for day in range(5):
        edges = layers["edges"][layers["layer"] == day]
        present = np.unique(edges)
        today = part_of(Case(symmetric(case.n, edges), case.labels, case.attr), present)
        G = nac.CSRGraph.from_edges(edges)
        attr = today.attr.set_axis(present)
        refit = nac.fit_attributed_sbm(G, attr, seed=0)
        result = refit if result is None else result.update(G, attr)
        ids = {pupil: result.ids[label] for pupil, label in result.labels.items()}
        same = [ids[pupil] == before[pupil] for pupil in ids if pupil in before]
        share = target(100 * np.mean(same), least=85, digits=1) if same else "-"
        row(day + 1, result.k, share, f"{ami(today, result):.1f}", f"{ami(today, refit):.1f}")
        before = ids


def _left_out(case: Case, group: int) -> list[float]:
    """The columns of `novelty`, for this group against a fifth of the others."""
    hidden = (case.labels == group) | (side_rng(0).random(case.n) < 0.2)
    whole, seen = part_of(case, np.argsort(hidden, kind="stable")), np.count_nonzero(~hidden)
    result = fit(part_of(whole, np.arange(seen)), 0, k=None)
    new = part_of(whole, np.arange(seen, case.n))
    truth, aucs = new.labels == group, [np.nan, np.nan]
    novelty = np.array([*result.novelty(whole.adjacency, whole.attr).values()])[seen:]
    doubt = [-max(row) for row in result.predict(whole.adjacency, whole.attr).values()][seen:]
    if case.attr is not None:
        graphs = new.adjacency, symmetric(new.n, np.empty((0, 2), int))
        aucs = [roc_auc_score(truth, [*result.novelty(G, new.attr).values()]) for G in graphs]
    false_alarms = np.mean(novelty[~truth] > 0.5)
    return [roc_auc_score(truth, novelty), *aucs, roc_auc_score(truth, doubt), false_alarms]


def novelty(data: Path, sets: Sequence[str] = ("sc_pbmc_3chem", "pbmc68k_reduced", "cora")) -> None:
    """The AUC with which a group that the fit never saw is told from other new nodes.

    On real graphs it is the mean over the classes of 30 nodes or more.
    """
    header(
        "graph", "novelty", "new nodes alone", "and no edges", "1 - top belief", "others over 0.5"
    )
    case = planted(2000, 5, 12, 0.1, 3).draw(0)
    host, rng = planted(2000, 4, 12, 0.1, 4).draw(0), side_rng(1)
    scattered = np.where(rng.random(host.n) < 0.1, 4, host.labels)  # linked like any other node
    cases = {
        "planted, edges alone": Case(case.adjacency, case.labels),
        "planted, attributes alone": Case(host.adjacency, scattered, rng.normal(4 * scattered)),
    }
    for name, case in cases.items():
        ours, *others = _left_out(case, 4)
        row(name, target(ours, least=0.95), *others)
    for name in sets:
        case = load(data, name)
        groups = np.flatnonzero(np.bincount(case.labels + 1)[1:] >= 30)
        ours, *others = np.mean([_left_out(case, group) for group in groups], axis=0)
        row(name, target(ours, least=0.85 if name == "sc_pbmc_3chem" else None), *others)


def stability(data: Path, sets: Sequence[str] = ("cora", "citeseer", "sc_pbmc_3chem")) -> None:
    """The communities' stability, and the AUC with which right nodes are told from wrong ones.

    Real graphs have their true k. "Both" ranks by stability, and breaks its ties by the beliefs.
    """
    header("planted", "k", "mean", "least", "most")
    case = planted(1000, 4, 12, 0.1, 1.5).draw(0)
    for k, goal in ((4, {"least": 0.9}), (16, {"most": 0.75})):
        found = fit(case, 0, k=k).stability(case.adjacency, case.attr, seed=0)["communities"]
        row("4 groups", k, target(found.mean(), **goal), found.min(), found.max())
    header("graph", "accuracy", "stability", "top belief", "both")
    for name in sets:
        result = fit(case := load(data, name), 0)
        stays = np.array([*result.stability(case.adjacency, case.attr, seed=0)["nodes"].values()])
        right, beliefs = hits(case.labels, labels_of(result)), result.belief_matrix.max(axis=1)
        scores = (one[case.labels >= 0] for one in (stays, beliefs, stays + beliefs / 100))
        row(name, right.mean(), *(roc_auc_score(right, score) for score in scores))


def significance(data: Path, trials: int = 1000) -> None:
    """The p-values of unrelated columns on real graphs: the shares under 0.05, 0.01 and 0.001.

    The last column is Kolmogorov's distance from the uniform distribution.
    """
    header("graph", "column", "0.05", "0.01", "0.001", "distance")
    rng = np.random.default_rng(0)
    draws = {
        "skewed number": lambda n: rng.lognormal(0, 2, n),
        "5 categories": lambda n: np.array(list("abcde"))[rng.integers(5, size=n)],
        "a 5% minority": lambda n: np.where(rng.random(n) < 0.05, "few", "many"),
    }
    for name in ("football", "high_school_days", "cora"):
        case = load(data, name)
        for kind, draw in draws.items():
            table = pd.DataFrame({f"x{i}": draw(case.n) for i in range(trials)})
            found = np.array(p_values(*_read(case, table)))
            shares = (np.mean(found < level) for level in (0.05, 0.01, 0.001))
            row(name, kind, *shares, stats.kstest(found, "uniform").statistic)


if __name__ == "__main__":
    main(__doc__, [growth, twenty, bounded, speed, days, novelty, stability, significance])
