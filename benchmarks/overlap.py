"""Overlapping communities: planted and real groups, time and memory, and the manual's picture."""

import random
from pathlib import Path
from typing import Any

import igraph as ig
import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.special import entr

import nx_attr_community as nac

from ._graphs import Array, load, symmetric
from ._harness import IMAGES, corner, header, in_new_process, main, row, target

# Each group of sets, with its targets for k given and for no k. Their files also hold
# `memberships`, a boolean array of nodes by groups.
REAL = {
    "Facebook egos": ([f"ego_fb_{ego}" for ego in (348, 414, 686, 698, 1684, 1912)], 36, 32.8),
    "Twitter egos": ([f"ego_tw_{ego}" for ego in (7517222, 16809036, 105918870)], 20, 16.7),
    "Yeast": (["yeast_collins", "yeast_krogan"], 42, 16.9),
}
NODES, GROUPS, DEGREE, DIMENSIONS = 5000, 100, 20, 16

# One call in a process of its own, after a small one that loads the kernels.
TIMING_SCRIPT = """
import pickle, sys, time, warnings
from pathlib import Path
import nx_attr_community as nac

warnings.simplefilter("ignore")
with open(sys.argv[1], "rb") as file:
    function = getattr(nac, pickle.load(file))
    function(*pickle.load(file), seed=0)
    arguments = pickle.load(file)
start = time.process_time()
found = function(*arguments, seed=0)
seconds, status = time.process_time() - start, Path("/proc/self/status")
peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024e-9 if status.exists() else 0
Path(sys.argv[2]).write_bytes(pickle.dumps((len(found), seconds, peak)))
"""


def _table(communities: Any, n: int) -> Array:
    inside = np.zeros((n, len(communities)), bool)
    for column, members in enumerate(communities):
        inside[list(members), column] = True
    return inside


def _unexplained(first: Array, second: Array) -> tuple[float, float]:
    """The entropy of the first table's groups, and what the best match in the second leaves."""
    n, sizes, others = len(first), first.sum(axis=0)[:, None], second.sum(axis=0)
    common = first.T.astype(float) @ second
    agree = entr(common / n) + entr((n - sizes - others + common) / n)
    differ = entr((sizes - common) / n) + entr((others - common) / n)
    alone = entr(sizes / n) + entr(1 - sizes / n)
    given = agree + differ - entr(others / n) - entr(1 - others / n)
    return alone.sum(), np.where(agree >= differ, given, alone).min(axis=1).sum()


def overlapping_nmi(communities: Any, truth: Array) -> float:
    """McDaid, Greene and Hurley's, over the larger entropy, in percent."""
    found = _table(communities, len(truth))
    entropies, left = zip(_unexplained(found, truth), _unexplained(truth, found), strict=True)
    return float(100 * (sum(entropies) - sum(left)) / 2 / max(entropies))


def _planted(shared: float, mixing: float, split: bool, seed: int) -> tuple[Any, Array, Array]:
    """A graph, its attributes and its groups. With `split`, more groups bring no more edges."""
    rng = np.random.default_rng(seed)
    truth = np.eye(GROUPS, dtype=bool)[np.arange(NODES) % GROUPS]
    for node in rng.choice(NODES, int(shared * NODES), replace=False):
        truth[node, rng.choice(np.flatnonzero(~truth[node]), rng.integers(1, 3), False)] = True
    shares = truth / truth.sum(axis=1, keepdims=True)
    pulls, n_edges = shares if split else truth * 1.0, NODES * DEGREE / 2
    edges = [rng.integers(NODES, size=(round(n_edges * mixing), 2))]
    for pull in pulls.T:
        members = np.flatnonzero(pull)
        pairs = members[np.column_stack(np.triu_indices(len(members), 1))]
        odds = pull[pairs].prod(axis=1)
        count = round(n_edges * (1 - mixing) * pull.sum() / pulls.sum())
        edges.append(rng.choice(pairs, count, replace=False, p=odds / odds.sum()))
    ends = np.unique(np.sort(np.vstack(edges)), axis=0)
    attr = shares @ rng.normal(size=(GROUPS, DIMENSIONS)) + rng.normal(size=(NODES, DIMENSIONS))
    return symmetric(NODES, ends[ends[:, 0] < ends[:, 1]]), attr, truth


def planted(trials: int = 3) -> None:
    """Planted groups, k not given.

    There are 5,000 nodes of mean degree 20 in 100 groups, and a fifth of them are in two or three.
    The attributes are 16 numbers, and the unrelated ones are those in a shuffled order.
    """
    kinds = "Attributes", "Edges alone", "Unrelated attributes", "Our partition"
    header("A shared node's edges", "Mixing", *kinds, "Communities")
    for split, mixing in (False, 0.1), (False, 0.3), (False, 0.6), (True, 0.3), (True, 0.5):
        results = []
        for seed in range(trials):
            G, attr, truth = _planted(0.2, mixing, split, seed)
            shuffled = np.random.default_rng(seed).permutation(attr)
            found = [nac.overlapping_communities(G, x, seed=seed) for x in (attr, None, shuffled)]
            found.append(nac.attributed_sbm_communities(G, attr, seed=seed))
            results.append([*(overlapping_nmi(one, truth) for one in found), len(found[0])])
        first, *rest = np.mean(results, axis=0)
        cells = target(first, least=90, digits=1), *(f"{value:.1f}" for value in rest)
        row("are divided" if split else "add up", str(mixing), *cells)


def no_overlap(trials: int = 3) -> None:
    """The same groups without shared nodes: the most that are put in two, in percent."""
    header("Mixing", "Attributes", "Edges alone")
    for mixing in 0.1, 0.3, 0.5, 0.7:
        shares = []
        for seed in range(trials):
            G, attr, _ = _planted(0, mixing, False, seed)
            found = (nac.overlapping_communities(G, x, seed=seed) for x in (attr, None))
            shares.append([100 * np.mean(_table(one, NODES).sum(axis=1) > 1) for one in found])
        row(str(mixing), *(target(share, most=1, digits=2) for share in np.max(shares, axis=0)))


def _real_scores(data: Path, name: str, seed: int) -> list[float]:
    case = load(data, name)
    with np.load(data / f"{name}.npz") as file:
        truth = file["memberships"]
    G, k = case.adjacency, truth.shape[1]
    calls = (case.attr, k), (None, k), (case.attr, None)
    found = [nac.overlapping_communities(G, *call, seed=seed) for call in calls]
    found.append(nac.attributed_sbm_communities(G, case.attr, seed=seed))
    ig.set_random_number_generator(random.Random(seed))
    found.append(case.to_igraph().community_leiden("modularity", n_iterations=-1))
    return [overlapping_nmi(one, truth) for one in found]


def real(data: Path, trials: int = 4) -> None:
    """Circles of friends and protein complexes: overlapping NMI. The partitions are not told k."""
    header("Sets", "k given", "k given, edges alone", "No k", "Our partition", "Leiden")
    for group, (names, with_k, without_k) in REAL.items():
        scores = [_real_scores(data, name, seed) for name in names for seed in range(trials)]
        means = np.mean(scores, axis=0)
        floors = with_k, None, without_k, None, None
        cells = (target(m, least=floor, digits=1) for m, floor in zip(means, floors, strict=True))
        row(f"{group} ({len(names)})", *cells)


def speed(data: Path) -> None:
    """All the Twitter egos as one graph, k not given."""
    case = load(data, "twitter_all")
    inputs = [(one.adjacency, one.attr) for one in (corner(case), case)]
    names = "attributed_sbm_communities", "overlapping_communities"
    (k, seconds, peak), ours = (in_new_process(TIMING_SCRIPT, name, *inputs) for name in names)
    header("", "Communities", "CPU seconds", "Against the partition", "Peak GB")
    row("Partition", k, f"{seconds:.1f}", "1", f"{peak:.1f}")
    limits = target(ours[1] / seconds, most=3, digits=1), target(ours[2], most=3, digits=1)
    row("Overlapping", ours[0], f"{ours[1]:.1f}", *limits)


def picture(images: Path = IMAGES) -> None:
    """The characters of Les Miserables, by the chapters that they share."""
    G = nx.les_miserables_graph()
    communities = nac.overlapping_communities(G, None, seed=0)
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    nac.plot.cover(communities, G, ax=figure.add_subplot())
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / "overlap.png", dpi=100)


if __name__ == "__main__":
    main(__doc__, [planted, no_overlap, real, speed, picture])
