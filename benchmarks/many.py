"""Any number of communities: default settings, k not given, beside igraph's Leiden and Infomap.

Scores are in percent. A time is the least over the trials, and igraph's leaves out the making of
its graph. Memory is measured on Linux only.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import networkit as nk
import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

from ._graphs import SCORED_SETS, Array, Case, leiden, load, planted, side_rng, symmetric
from ._harness import (
    IMAGES,
    accuracy,
    ami,
    corner,
    fit,
    fit_apart,
    header,
    labels_of,
    main,
    nmi,
    row,
    target,
    timed,
)

QUICK_ENOUGH = 0.08  # seconds, under which no ratio to Leiden's time is asked for
LEAST_AMI = {"email_eu_core": 67, "com_amazon_1k": 99, "lastfm_asia": 64}
MIXINGS = (0.1, 0.3, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85)


@dataclass(frozen=True)
class LFR:
    """A graph from NetworKit's generator, with exponents -2 for degrees and -1 for sizes."""

    n: int
    sizes: tuple[int, int]
    mixing: float
    least: float | None = None  # the score to reach
    degree: int = 20
    largest_degree: int = 50

    def __str__(self) -> str:
        return f"{self.n:,}, {self.sizes[0]}-{self.sizes[1]}, {self.mixing}"

    def draw(self, seed: int = 1) -> Case:
        nk.setNumberOfThreads(1)
        nk.setSeed(seed, False)
        generator = nk.generators.LFRGenerator(self.n)
        generator.generatePowerlawDegreeSequence(self.degree, self.largest_degree, -2)
        generator.generatePowerlawCommunitySizeSequence(*self.sizes, -1)
        generator.setMu(self.mixing)
        generator.run()
        edges = np.fromiter(generator.getGraph().iterEdges(), np.dtype((np.int32, 2)))
        labels = np.unique(generator.getPartition().getVector(), return_inverse=True)[1]
        return Case(symmetric(self.n, edges), labels)


GRAPHS = (
    LFR(1000, (10, 50), 0.6, 99.3),
    LFR(5000, (10, 50), 0.3, 99.5),
    LFR(5000, (20, 100), 0.6, 99.5),
    LFR(5000, (20, 100), 0.7, 99.2),
    LFR(50_000, (20, 500), 0.4, 99.5),
    LFR(50_000, (20, 500), 0.7, 96.0),
)
MILLION = LFR(1_000_000, (20, 500), 0.4, 86.0, degree=10)


@dataclass(frozen=True, eq=False)
class Result:
    labels: Array
    seconds: float
    gigabytes: float = 0.0

    @property
    def k(self) -> int:
        return len(np.unique(self.labels))

    def cell(self, case: Case) -> str:
        return f"{ami(case.labels, self.labels):.1f} / {self.k} / {self.seconds:.2f}"


def _quickest(method: Callable[[], Any], trials: int) -> tuple[Any, float]:
    return min((timed(method) for _ in range(trials)), key=lambda run: run[1])


@cache
def _compile() -> None:
    fit(GRAPHS[0].draw(), 0, k=None)


def _default(case: Case, trials: int) -> tuple[Any, float]:
    """The fit and its time, with the kernels compiled off the clock."""
    _compile()
    fit(corner(case), 0, k=None)
    return _quickest(partial(fit, case, 0, k=None), trials)


def _ours(case: Case, trials: int = 1) -> Result:
    found, seconds = _default(case, trials)
    return Result(labels_of(found), seconds)


def _leiden(case: Case, trials: int = 1) -> Result:
    return Result(*_quickest(partial(leiden, case.to_igraph(), 0), trials))


def _infomap(case: Case) -> Result:
    random.seed(0)
    found, seconds = timed(case.to_igraph().community_infomap)
    return Result(np.array(found.membership), seconds)


def _apart(case: Case, small: Case, **options: Any) -> Result:
    return Result(*fit_apart(case, small, **options))


def _times_leiden(ours: Result, theirs: Result, most: float | None) -> str:
    most = most if ours.seconds > QUICK_ENOUGH else None
    return target(ours.seconds / theirs.seconds, most=most, digits=2)


def _within_two_percent(found: int, k: int) -> str:
    return target(found, least=np.ceil(0.98 * k), most=np.floor(1.02 * k), digits=0)


def lfr(trials: int = 3, nodes: Sequence[int] = (1000, 5000, 50_000)) -> None:
    """LFR graphs of mean degree 20.

    The peers' cells are AMI / communities / seconds. The AMI to reach is never under Infomap's.
    """
    titles = "AMI", "Communities", "Seconds", "Times Leiden's", "Leiden", "Infomap"
    header("Nodes, sizes, mixing", "k", *titles)
    for graph in (graph for graph in GRAPHS if graph.n in nodes):
        case = graph.draw()
        ours, peer, infomap = _ours(case, trials), _leiden(case, trials), _infomap(case)
        least = max(graph.least, round(ami(case.labels, infomap.labels), 1))
        row(
            graph,
            case.k,
            target(round(ami(case.labels, ours.labels), 1), least=least, digits=1),
            _within_two_percent(ours.k, case.k),
            f"{ours.seconds:.2f}",
            _times_leiden(ours, peer, 1.2 if graph.n >= 8000 else None),
            peer.cell(case),
            infomap.cell(case),
        )


def _gaussian(case: Case) -> Case:
    """Four columns, in which the communities' means are as spread out as the noise."""
    rng = side_rng(0)
    return replace(case, attr=rng.normal(rng.normal(size=(case.k, 4))[case.labels]))


def _embedded(case: Case) -> Case:
    """Unit vectors of 384 float32s, in which the means are half as spread out as the noise."""
    rng = side_rng(0)
    x = rng.standard_normal((case.n, 384), np.float32)
    x += rng.standard_normal((case.k, 384), np.float32)[case.labels] / 2
    return replace(case, attr=x / np.linalg.norm(x, axis=1, keepdims=True))


def _categorical(case: Case) -> Case:
    """Ten levels. Three nodes in ten draw theirs at random, and the rest have their community's."""
    rng = side_rng(0)
    codes = np.where(rng.random(case.n) < 0.3, rng.integers(10, size=case.n), case.labels % 10)
    return replace(case, attr=np.array(list("abcdefghij"))[codes])


def _words(case: Case) -> Case:
    """Twenty words of 2,000 for each node, a fifth of them from its community's thirty."""
    rng, shape = side_rng(0), (case.n, 20)
    own = rng.integers(2000, size=(case.k, 30))[case.labels[:, None], rng.integers(30, size=shape)]
    words = np.where(rng.random(shape) < 0.2, own, rng.integers(2000, size=shape))
    entries = np.ones(words.size), (np.arange(case.n).repeat(20), words.ravel())
    return replace(case, attr=sparse.csr_array(entries, (case.n, 2000)))


def mixing(trials: int = 3, images: Path = IMAGES) -> None:
    """AMI over the mixing, on LFR graphs of 5,000 nodes with communities of 20 to 100.

    Each cell is the mean over the trials' graphs.
    """
    methods: dict[str, Callable[[Case], Result]] = {
        "Ours, with four Gaussian columns": lambda case: _ours(_gaussian(case)),
        "Ours, edges alone": _ours,
        "Infomap": _infomap,
        "Leiden": _leiden,
    }
    header("Mixing", *methods)
    curves = []
    for share in MIXINGS:
        cases = [LFR(5000, (20, 100), share).draw(1 + seed) for seed in range(trials)]
        scores = [[ami(c.labels, method(c).labels) for method in methods.values()] for c in cases]
        curves.append(np.mean(scores, axis=0))
        row(f"{share:g}", *(f"{score:z.1f}" for score in curves[-1]))
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, curve, marker in zip(methods, np.transpose(curves), "os^v", strict=True):
        width = 2.5 if name.startswith("Ours") else 1.2
        ax.plot(MIXINGS, curve, marker=marker, ms=5, linewidth=width, label=name)
    ax.set(xlabel="Mixing: the share of a node's edges that leave its community", ylabel="AMI, %")
    ax.set_title("LFR graphs of 5,000 nodes and about 110 communities, k not given")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False, loc="lower left")
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / "lfr_mixing.png", dpi=110)


def attributes(trials: int = 3, nodes: Sequence[int] = (5000, 50_000)) -> None:
    """LFR graphs on which the edges leave room, with an attribute of each kind."""
    kinds = {"Four Gaussian columns": _gaussian, "A category": _categorical, "Words": _words}
    titles = "AMI", "Communities", "Seconds", "Times the edges alone"
    header("Nodes, sizes, mixing", "k", "Attribute", *titles)
    for graph in (g for g in (LFR(5000, (20, 100), 0.75), GRAPHS[-1]) if g.n in nodes):
        case = graph.draw()
        alone = _ours(case, trials)
        least = round(ami(case.labels, alone.labels), 1)
        row(graph, case.k, "None", f"{least:.1f}", alone.k, f"{alone.seconds:.2f}", "")
        for name, dress in kinds.items():
            ours, most = _ours(dress(case), trials), 1.5 if dress is _gaussian else None
            score = target(ami(case.labels, ours.labels), least=least, digits=1)
            cost = target(ours.seconds / alone.seconds, most=most, digits=2)
            row("", "", name, score, ours.k, f"{ours.seconds:.2f}", cost)


def calibration() -> None:
    """Planted groups of 50 nodes and mean degree 12: is a fit as sure as it is right?"""
    header("k", "Mixing", "Attribute", "Communities", "Accuracy", "Mean top belief", "Difference")
    for k in 50, 400:
        for share in 0.4, 0.55, 0.65:
            case = planted(50 * k, k, 12, share / (1 - share) / (k - 1)).draw(0)
            for name, one in ("None", replace(case, attr=None)), ("Gaussian", _gaussian(case)):
                found = fit(one, 0, k=None)
                right = accuracy(case.labels, labels_of(found))
                sure = float(found.sparse_beliefs.max(axis=1).mean())
                gap = target(sure - right, least=-0.02, most=0.02)
                row(k, f"{share:g}", name, found.k, right, sure, gap)


def real_graphs(data: Path, trials: int = 3) -> None:
    """Real graphs with many classes, by their edges alone.

    The peers' cells are AMI / communities / seconds.
    """
    header("Set", "AMI", "Communities", "Seconds", "Times Leiden's", "Leiden", "Infomap")
    for name, least in LEAST_AMI.items():
        case = replace(load(data, name), attr=None)
        ours, peer = _ours(case, trials), _leiden(case, trials)
        score = target(ami(case.labels, ours.labels), least=least, digits=1)
        times = f"{ours.seconds:.2f}", _times_leiden(ours, peer, 4)
        row(name, score, ours.k, *times, peer.cell(case), _infomap(case).cell(case))


def topics(data: Path) -> None:
    """The 70 topics of cora_hier, with its words."""
    case = load(data, "cora_hier")
    ours = _ours(case)
    header("Method", "AMI", "Communities", "Seconds")
    score = target(ami(case.labels, ours.labels), least=50, digits=1)
    row("Ours", score, ours.k, f"{ours.seconds:.2f}")
    peers = {"Leiden": _leiden(case), "Infomap": _infomap(case)}
    for name, peer in peers.items():
        row(name, *peer.cell(case).split(" / "))


def _cut_labels(found: Any, k: int) -> Array:
    labels = np.empty(len(found.nodes), int)
    for label, members in enumerate(found.cut(min(k, len(found.communities)))):
        labels[list(members)] = label
    return labels


def scored_sets(data: Path, sets: Sequence[str] = SCORED_SETS) -> None:
    """Real graphs with their features. The AMI to reach is Leiden's.

    Leiden's cell is AMI / communities / seconds.
    """
    titles = "AMI", "Communities", "NMI, cut at the true k", "Seconds", "Leiden"
    header("Set", *titles)
    cuts = []
    for name in sets:
        case = load(data, name)
        (found, time), peer = _default(case, 1), _leiden(case)
        cuts.append(100 * nmi(case.labels, _cut_labels(found, case.k)))
        least = round(ami(case.labels, peer.labels), 1)
        score = target(ami(case.labels, labels_of(found)), least=least, digits=1)
        row(name, score, found.k, f"{cuts[-1]:.1f}", f"{time:.2f}", peer.cell(case))
    whole = sorted(sets) == sorted(SCORED_SETS)
    print(f"\nMean NMI of the cuts: {target(np.mean(cuts), least=56 if whole else None, digits=1)}")


def million() -> None:
    """LFR graphs of a million nodes and mean degree 10, each fitted in a new process.

    The score is NMI, as AMI takes too long. The peak is the whole process's, the input included.
    Leiden's cell is NMI / communities / seconds.
    """
    titles = "NMI", "Communities", "Seconds", "Times Leiden's", "Peak GB", "Leiden"
    header("Largest degree", "k", *titles)
    for graph in MILLION, replace(MILLION, largest_degree=200, least=None):
        case = graph.draw()
        ours, peer = _apart(case, GRAPHS[0].draw()), _leiden(case)
        row(
            graph.largest_degree,
            case.k,
            target(100 * nmi(case.labels, ours.labels), least=graph.least, digits=1),
            _within_two_percent(ours.k, case.k),
            f"{ours.seconds:.1f}",
            _times_leiden(ours, peer, 1),
            target(ours.gigabytes, most=2, digits=2),
            f"{100 * nmi(case.labels, peer.labels):.1f} / {peer.k} / {peer.seconds:.1f}",
        )


def embedding(nodes: Sequence[int] = (100_000,)) -> None:
    """LFR communities of about 100 nodes with a 384-dimensional embedding, in a new process.

    The peak is the whole process's, the input included. Leiden's cell is AMI / communities /
    seconds.
    """
    header("Nodes", "k", "AMI", "Communities", "Seconds", "Times Leiden's", "Peak GB", "Leiden")
    small = _embedded(LFR(5000, (50, 200), 0.4).draw())
    fit(small, 0, k=None)  # fills Numba's cache, so that the compiler's memory is not counted
    for n in nodes:
        case = _embedded(LFR(n, (50, 200), 0.4).draw())
        ours, peer = _apart(case, small), _leiden(case)
        cost = _times_leiden(ours, peer, 4), target(ours.gigabytes, most=1.2, digits=2)
        row(f"{n:,}", case.k, *ours.cell(case).split(" / "), *cost, peer.cell(case))


def two_threads(nodes: Sequence[int] = (500_000,)) -> None:
    """A whole fit of an LFR graph of mean degree 10 on two threads, against one."""
    header("Nodes", "Attribute", "One, seconds", "Two, seconds", "Times faster", "Communities")
    for n in nodes:
        bare = replace(MILLION, n=n).draw(), GRAPHS[1].draw()
        kinds = ("None", bare, 1.4), ("Four Gaussian columns", tuple(map(_gaussian, bare)), 1.6)
        for name, cases, least in kinds:
            one, two = (_apart(*cases, n_jobs=count) for count in (1, 2))
            gain = target(
                one.seconds / two.seconds, least=least if n >= 500_000 else None, digits=2
            )
            verdict = "identical" if np.array_equal(one.labels, two.labels) else "**different**"
            row(f"{n:,}", name, f"{one.seconds:.1f}", f"{two.seconds:.1f}", gain, verdict)


def ten_million(nodes: Sequence[int] = (10_000_000,)) -> None:
    """The standard graph of four groups, with its attribute, in a new process."""
    header("Nodes", "Communities", "Accuracy", "Seconds", "Times those with k", "Peak GB")
    for n in nodes:
        case, small = planted(n).draw(0), planted(20_000).draw(0)
        ours, told = _apart(case, small), _apart(case, small, k=case.k)
        found, peak = target(ours.k, least=4, most=4, digits=0), target(ours.gigabytes, most=16)
        times = f"{ours.seconds:.0f}", target(ours.seconds / told.seconds, most=2, digits=2)
        row(f"{n:,}", found, accuracy(case.labels, ours.labels), *times, peak)


if __name__ == "__main__":
    main(
        __doc__,
        [lfr, mixing, attributes, calibration, real_graphs, topics, scored_sets],
        opt_in=[embedding, million, two_threads, ten_million],
    )
