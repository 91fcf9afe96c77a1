"""Time and memory of the whole default fit, on one thread, with its accuracy beside them.

The standard graph has four planted groups, mean degree 10, a between-to-within edge probability
of 0.2, and one Gaussian attribute with means one sigma apart. Memory is measured on Linux only.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx
import numpy as np

import nx_attr_community as nac
from nx_attr_community.igraph import community_attributed_sbm

from ._graphs import (
    Array,
    Case,
    karate,
    labelled_sets,
    leiden,
    load,
    planted,
    side_rng,
    with_noisy_attribute,
)
from ._harness import accuracy, fit, header, in_new_process, labels_of, main, row, target, timed

WARM_UP_NODES = 20_000
LEAST_ACCURACY = 0.94
MOST_OF_LEIDEN = {100_000: 2, 1_000_000: 1}
MOST_GIGABYTES = {1_000_000: 1.5, 10_000_000: 12}
REAL_NODES = 2000, 50_000  # the sizes of the real graphs that are raced against Louvain
DEGREE_EXPONENT = 2.5  # of the power-law graphs; typical of social and web graphs

# These run in processes of their own, which import nothing that a user's would not. Each reads
# the file named first and writes to the one named second.
FIT_SCRIPT = """
import pickle, sys, time
from pathlib import Path
import nx_attr_community as nac

def gigabytes(field):  # getrusage would report the parent's peak, which a child inherits
    status = Path("/proc/self/status").read_text()
    return int(status.split(field + ":")[1].split()[0]) * 1024e-9

with open(sys.argv[1], "rb") as file:
    nac.fit_attributed_sbm(*pickle.load(file), seed=0)
    idle = gigabytes("VmRSS")
    arguments = pickle.load(file)
start = time.perf_counter()
fit = nac.fit_attributed_sbm(*arguments, seed=0)
seconds, peak = time.perf_counter() - start, gigabytes("VmHWM")
Path(sys.argv[2]).write_bytes(pickle.dumps((fit.belief_matrix.argmax(1), seconds, peak, idle)))
"""
KARATE_SCRIPT = """
import pickle, sys
from pathlib import Path
import nx_attr_community as nac

G = pickle.loads(Path(sys.argv[1]).read_bytes())
Path(sys.argv[2]).write_bytes(pickle.dumps(nac.attributed_sbm_communities(G, "d", 2, seed=0)))
"""
GRAPH_TOOL_SCRIPT = """
import pickle, sys, time
from pathlib import Path
import graph_tool, graph_tool.inference, numpy

n, edges, k, seed = pickle.loads(Path(sys.argv[1]).read_bytes())
graph_tool.seed_rng(seed + 1)  # 0 would ask for a random seed
numpy.random.seed(seed)
g = graph_tool.Graph(directed=False)
g.add_vertex(n)
g.add_edge_list(edges)
start = time.perf_counter()
state = graph_tool.inference.minimize_blockmodel_dl(g, multilevel_mcmc_args=dict(B_min=k, B_max=k))
seconds = time.perf_counter() - start
Path(sys.argv[2]).write_bytes(pickle.dumps((state.get_blocks().a.tolist(), seconds)))
"""


def _standard(n: int, seed: int = 0) -> Case:
    return planted(n).draw(seed)


def _power_law(n: int) -> Case:
    propensities = 1 + side_rng(0).pareto(DEGREE_EXPONENT - 1, n)
    return planted(n).draw(0, propensities / propensities.mean())


def _to_networkx(case: Case) -> nx.Graph:
    G = nx.Graph()
    G.add_nodes_from((node, {"d": value}) for node, value in enumerate(case.attr.tolist()))
    G.add_edges_from(case.edges.tolist())
    return G


def _score(case: Case, found: Any, seconds: float) -> tuple[float, float]:
    """Seconds and accuracy, from a label per node or a list of communities."""
    if not isinstance(found[0], set):
        return seconds, accuracy(case.labels, np.asarray(found))
    labels = np.empty(case.n, int)
    for label, members in enumerate(found):
        labels[list(members)] = label
    return seconds, accuracy(case.labels, labels)


def _race_leiden(n: int, seed: int) -> tuple[float, ...]:
    case = _standard(n, seed)
    g = case.to_igraph()
    g.vs["d"] = case.attr.tolist()
    clustering, seconds = timed(community_attributed_sbm, g, "d", case.k, seed=seed)
    return *_score(case, clustering.membership, seconds), *_score(case, *timed(leiden, g, seed))


def _race_louvain(n: int, seed: int) -> tuple[float, ...]:
    case = _standard(n, seed)
    G = _to_networkx(case)
    ours = timed(nac.attributed_sbm_communities, G, "d", case.k, seed=seed)
    theirs = timed(nx.community.louvain_communities, G, seed=seed)
    return *_score(case, *ours), *_score(case, *theirs)


def _mean(run: Callable[[int], Sequence[float]], trials: int) -> Array:
    return np.mean([run(seed) for seed in range(trials)], axis=0)


def against_leiden(trials: int = 1, nodes: Sequence[int] = (100_000, 1_000_000)) -> None:
    """The standard graph from igraph, against `community_leiden("modularity")`."""
    fit(_standard(WARM_UP_NODES), 0)
    header("Nodes", "Seconds", "Accuracy", "Leiden's seconds", "Its accuracy", "Ours over Leiden")
    for n in nodes:
        seconds, right, *theirs = _mean(partial(_race_leiden, n), trials)
        ratio = target(seconds / theirs[0], most=MOST_OF_LEIDEN.get(n), digits=2)
        row(f"{n:,}", seconds, target(right, least=LEAST_ACCURACY), *theirs, ratio)


def against_louvain(trials: int = 1, nodes: Sequence[int] = (100_000,)) -> None:
    """The standard graph from NetworkX, conversion included, against `louvain_communities`."""
    fit(_standard(WARM_UP_NODES), 0)
    header("Nodes", "Seconds", "Accuracy", "Louvain's seconds", "Its accuracy", "Times faster")
    for n in nodes:
        seconds, right, *theirs = _mean(partial(_race_louvain, n), trials)
        ratio = target(theirs[0] / seconds, least=5 if n == 100_000 else None, digits=1)
        row(f"{n:,}", seconds, target(right, least=LEAST_ACCURACY), *theirs, ratio)


def real_against_louvain(data: Path, trials: int = 2, sets: Sequence[str] = ()) -> None:
    """Real NetworkX graphs with attributes, conversion included, against `louvain_communities`.

    By default, all of 2,000 to 50,000 nodes. A time is the least over the seeds.
    """

    def least(function: Callable[..., Any], *arguments: Any) -> float:
        return min(timed(function, *arguments, seed=seed)[1] for seed in range(trials))

    header("Set", "Nodes", "Louvain's seconds", "Ours over it, with k", "Without k")
    ratios = []
    for name in sets or labelled_sets(data, REAL_NODES[1]):
        case = load(data, name, coarse=name == "cora_hier")
        if case.attr is None or (not sets and case.n < REAL_NODES[0]):
            continue
        G = nx.empty_graph(case.n)
        G.add_edges_from(case.edges.tolist())
        theirs = least(nx.community.louvain_communities, G)
        ours = [least(nac.attributed_sbm_communities, G, case.attr, k) for k in (case.k, None)]
        ratios.append(np.divide(ours, theirs))
        row(name, f"{case.n:,}", theirs, *(target(r, most=1.5, digits=2) for r in ratios[-1]))
    if ratios:
        row("Median", "", "", *(target(r, most=1, digits=2) for r in np.median(ratios, axis=0)))


def against_graph_tool(data: Path, graph_tool_python: str, trials: int = 1) -> None:
    """PubMed, against graph-tool's `minimize_blockmodel_dl` at the same k on the edges alone."""
    case = load(data, "pubmed")

    def peer(seed: int) -> tuple[float, float]:
        task = case.n, case.edges.tolist(), case.k, seed  # lists, for any version of NumPy
        return _score(case, *in_new_process(GRAPH_TOOL_SCRIPT, task, python=graph_tool_python))

    def ours(attr: Any, seed: int) -> tuple[float, float]:
        result, seconds = timed(fit, case, seed, attr=attr)
        return _score(case, labels_of(result), seconds)

    fit(case, 0)  # compiles the kernels, off the clock
    header(
        "Our input", "Seconds", "Accuracy", "graph-tool's seconds", "Its accuracy", "Times faster"
    )
    theirs = _mean(peer, trials)
    for name, attr in ("Edges and features", case.attr), ("Edges alone", None):
        seconds, right = _mean(partial(ours, attr), trials)
        row(name, seconds, right, *theirs, target(theirs[0] / seconds, least=5, digits=1))


def _footprints(families: dict[str, Callable[[int], Case]], nodes: Sequence[int]) -> None:
    header(
        "Graph",
        "Nodes",
        "Edges",
        "Accuracy",
        "Seconds",
        "Peak GB",
        "Of which idle",
        "Time over the row above",
        "Peak over the row above",
    )
    for name, draw in families.items():
        small = draw(WARM_UP_NODES)
        fit(small, 0)  # fills Numba's cache, so that the compiler's memory is not counted
        last = None
        for n in nodes:
            case = draw(n)
            tasks = ((each.adjacency, each.attr, each.k) for each in (small, case))
            found, seconds, peak, idle = in_new_process(FIT_SCRIPT, *tasks)
            growth = ["", ""]
            if last is not None:
                limits = (15, 11) if n == 10 * last[0] else (None, None)
                growth[0] = target(seconds / last[1], most=limits[0], digits=1)
                growth[1] = target(peak / last[2], most=limits[1], digits=1)
            last = n, seconds, peak
            sizes = f"{n:,}", f"{case.adjacency.nnz // 2:,}"
            memory = target(peak, most=MOST_GIGABYTES.get(n), digits=2), f"{idle:.2f}"
            row(name, *sizes, accuracy(case.labels, found), seconds, *memory, *growth)


def scaling(nodes: Sequence[int] = (100_000, 1_000_000)) -> None:
    """Time and peak memory from a sparse matrix, each in a new process.

    The peak is the whole process's, the input included. Idle is what it held before the input.
    """
    _footprints({"Standard": _standard, "Power law": _power_law}, nodes)


def ten_million() -> None:
    """The standard graph with ten million nodes, from a sparse matrix."""
    _footprints({"Standard": _standard}, (1_000_000, 10_000_000))


def start_up(trials: int = 20) -> None:
    """The karate club, with an attribute whose means are two sigmas apart.

    A new process is timed from its launch to its exit, imports included.
    """
    case = with_noisy_attribute(karate(), 5, 0)
    G = _to_networkx(case)
    header("State", "Seconds", "Accuracy")
    launches = []
    with TemporaryDirectory() as cache:
        for state, most in ("New process, empty cache", None), ("New process, cache filled", 2):
            run = timed(in_new_process, KARATE_SCRIPT, G, NUMBA_CACHE_DIR=cache)
            seconds, right = _score(case, *run)
            launches.append(seconds)
            row(state, target(seconds, most=most, digits=2), right)
    call = partial(timed, nac.attributed_sbm_communities, G, "d", case.k)
    call(seed=0)
    seconds, right = _mean(lambda seed: _score(case, *call(seed=seed)), trials)
    row(f"Warm, mean of {trials} seeds", target(seconds, most=0.05), right)
    ratio = target(launches[0] / launches[1], most=4, digits=1)
    print(f"\nThe first call ever, over a later process's first: {ratio}")


if __name__ == "__main__":
    main(
        __doc__,
        [
            start_up,
            against_leiden,
            against_louvain,
            real_against_louvain,
            against_graph_tool,
            scaling,
        ],
        opt_in=[ten_million],
    )
