"""Tissue, maps and nearest-neighbour graphs, beside smoothed mixtures, Leiden and Ward."""

import resource
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score
from sklearn.mixture import GaussianMixture

from ._graphs import Array, Case, leiden, load
from ._harness import accuracy, fit, header, hits, labels_of, main, nmi, row, target, timed
from .real import PEERS

SECTIONS = ("dlpfc_151510", "starmap_bz5", "starmap_bz9", "starmap_visual")
LEAST_ARI = {"dlpfc_151510": 51, "Mean": 72}
# The peer of the sections: this many components, averaged over neighbours this many times.
COMPONENTS, SMOOTHING_STEPS = 20, 2


def _ari(truth: Array, found: Array) -> float:
    return 100 * adjusted_rand_score(truth[truth >= 0], found[truth >= 0])


def _mixture(case: Case, seed: int) -> Array:
    x = case.attr[:, :COMPONENTS]
    for _ in range(SMOOTHING_STEPS):
        x = (x + case.adjacency @ x) / (1 + case.adjacency.sum(axis=1))[:, None]
    return GaussianMixture(case.k, covariance_type="tied", random_state=seed).fit_predict(x)


def _ours(case: Case, seed: int, **options: object) -> Array:
    return labels_of(fit(case, seed, **options))


def _cells(n: int, k: int, gap: float, seed: int) -> Case:
    """Cells in a square with 6 neighbours and 20 dimensions, in domains `gap` sigmas apart."""
    rng = np.random.default_rng(seed)
    places = rng.random((n, 2))
    heads = cKDTree(places).query(places, 7)[1][:, 1:].ravel()
    arcs = sparse.csr_array((np.ones(6 * n, np.float32), heads, 6 * np.arange(n + 1)), (n, n))
    labels = cKDTree(places[:k]).query(places)[1]
    means = np.linalg.qr(rng.normal(size=(20, 20)))[0][:k] * gap / 2**0.5
    return Case((arcs + arcs.T).sign(), labels, rng.normal(means[labels]))


def _warm_up() -> None:
    fit(_cells(1000, 3, 2, 0), 0)


def sections(data: Path, trials: int = 3) -> None:
    """Sections of cortex, with the true k.

    ARI in percent and seconds are means over the seeds. The peer is a Gaussian mixture with one
    covariance, on 20 components averaged over neighbours twice.
    """
    _warm_up()
    header(f"Section, {trials} seeds", "ARI", "Seconds", "Mixture's ARI", "Its seconds")
    table = {}
    for name in SECTIONS:
        case = load(data, name)
        runs = [[timed(method, case, s) for method in (_ours, _mixture)] for s in range(trials)]
        table[name] = np.mean([[(_ari(case.labels, x), t) for x, t in run] for run in runs], 0)
    table["Mean"] = np.mean(list(table.values()), axis=0)
    for name, ((ours, seconds), (theirs, their_seconds)) in table.items():
        score = target(ours, least=LEAST_ARI.get(name), digits=1)
        row(name, score, f"{seconds:.2f}", f"{theirs:.1f}", f"{their_seconds:.2f}")


def cell_types(data: Path, trials: int = 3) -> None:
    """Uneven classes, with the true k and without.

    Means over the seeds, in percent. Leiden is igraph's, at its default resolution.
    """
    header(f"Set, {trials} seeds", "Method", "Communities", "Accuracy", "NMI", "AMI", "ARI")
    methods = {
        "True k": _ours,
        "Smoothed k-means": PEERS["Smoothed k-means"],
        "k=None": lambda case, seed: _ours(case, seed, k=None),
        "Leiden": lambda case, seed: leiden(case.to_igraph(), seed),
    }
    for name in ("osmfish", "pbmc68k_reduced"):
        case = load(data, name)
        for title, method in methods.items():
            runs = [method(case, seed) for seed in range(trials)]
            scores = (accuracy, nmi, adjusted_mutual_info_score, adjusted_rand_score)
            means = [100 * np.mean([score(case.labels, x) for x in runs]) for score in scores]
            count = np.mean([len(np.unique(found)) for found in runs])
            row(name, title, f"{count:.0f}", *(f"{mean:.1f}" for mean in means))


def regions(trials: int = 3) -> None:
    """A 100 by 100 grid with 100 square regions and three numbers a node, with connected=True."""
    _warm_up()
    header("Seed", "ARI", "Seconds", "Connected Ward's ARI", "Its seconds", "Ratio of times")
    grid = nx.grid_2d_graph(100, 100)
    labels, adjacency = np.array(grid.nodes) // 10 @ [10, 1], nx.to_scipy_sparse_array(grid)
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        case = Case(adjacency, labels, rng.normal(3 * rng.normal(size=(100, 3))[labels]))
        found, seconds = timed(_ours, case, seed, connected=True)
        ward = AgglomerativeClustering(100, connectivity=adjacency)
        theirs, their_seconds = timed(ward.fit_predict, case.attr)
        score, ratio = target(_ari(labels, found), least=97, digits=1), seconds / their_seconds
        peer = f"{_ari(labels, theirs):.1f}", f"{their_seconds:.2f}"
        row(seed, score, f"{seconds:.2f}", *peer, target(ratio, most=3, digits=1))


def calibration(trials: int = 5) -> None:
    """Six planted domains among 5,000 cells: the mean top belief, and how often it is right."""
    header("Sigmas apart", "Accuracy", "Mean top belief", "Expected calibration error")
    for gap in (1, 1.5, 2, 3):
        runs = []
        for seed in range(trials):
            beliefs = fit(case := _cells(5000, 6, gap, seed), seed).belief_matrix
            runs.append((hits(case.labels, beliefs.argmax(axis=1)), beliefs.max(axis=1)))
        right, top = np.hstack(runs)
        error = np.abs(np.bincount((10 * top).astype(int).clip(max=9), right - top)).sum()
        row(gap, right.mean(), top.mean(), target(error / len(top), most=0.03))


def million(nodes: tuple[int, ...] = (1_000_000,)) -> None:
    """Ten planted domains two sigmas apart. The memory is the process's peak, with the data."""
    _warm_up()
    header("Cells", "ARI", "Seconds", "GB", "Mixture's ARI", "Its seconds", "Ratio of times")
    for n in nodes:
        case = _cells(n, 10, 2, 0)
        found, seconds = timed(_ours, case, 0)
        peak = target(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, most=3, digits=1)
        theirs, their_seconds = timed(_mixture, case, 0)
        score = target(_ari(case.labels, found), least=95, digits=1)
        peer = f"{_ari(case.labels, theirs):.1f}", f"{their_seconds:.1f}"
        ratio = target(seconds / their_seconds, most=2, digits=1)
        row(f"{n:,}", score, f"{seconds:.1f}", peak, *peer, ratio)


def domains(data: Path, images: Path) -> None:
    """Draw each section's annotation, and the domains found with its k and without."""
    from matplotlib.figure import Figure

    names = (*SECTIONS, "osmfish")
    figure = Figure((4 * len(names), 11), layout="constrained")
    for name, column in zip(names, figure.subplots(3, len(names)).T, strict=True):
        case = load(data, name)
        with np.load(data / f"{name}.npz") as file:
            x, y = file["pos"].T[:2]
        shown = {name: case.labels, "True k": _ours(case, 0), "k=None": _ours(case, 0, k=None)}
        for axes, (title, labels) in zip(column, shown.items(), strict=True):
            axes.scatter(x, y, 14, labels % 20, cmap="tab20", vmin=0, vmax=19)
            axes.set_title(f"{title}: {labels.max() + 1}, ARI {_ari(case.labels, labels):.0f}")
            axes.set_axis_off()
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / "domains.png", dpi=75)
    print(f"\nDrawn to {images / 'domains.png'}.")


if __name__ == "__main__":
    main(__doc__, [sections, cell_types, regions, calibration], [million, domains])
