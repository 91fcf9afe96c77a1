"""The time of one sweep with its M-step, on the edges alone, at mean degree 10.

Each time is the median over the trials. The things compared take turns, so that a busy machine
slows them alike.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import nx_attr_community as nac
from nx_attr_community._edges.general import General
from nx_attr_community._engine.degrees import model_degrees
from nx_attr_community._engine.layout import lay_out
from nx_attr_community._engine.linear import one_hot
from nx_attr_community._engine.threads import ONE_THREAD, Threads
from nx_attr_community._inputs.edges import build_network

from ._graphs import Case, planted, side_rng
from ._harness import accuracy, header, main, row, target, timed

TARGET_NODES = 1_000_000
MOST_OF_SCIPY = {4: 3, 16: 4}
LEAST_SPEED_UP = 1.6
# Between-to-within edge probabilities at which the edges alone reveal the groups, so that the
# sweeps that are timed do a real fit's work.
RATIO = {4: 0.2, 16: 0.05}


class Iteration:
    """EM on a planted graph, from beliefs that know half of the labels. A call is one step."""

    def __init__(self, case: Case, threads: Threads = ONE_THREAD) -> None:
        network = build_network(nac.CSRGraph(case.adjacency), None)
        degrees = model_degrees(network, corrected=False)
        self._edges = General(lay_out(network), degrees, network.scheme.mirror)
        labels = np.where(side_rng(0).random(case.n) < 0.5, case.labels, -1)
        self.sweeper = self._edges.sweeper(one_hot(labels, case.k), threads, None, None)
        self._stats = self.sweeper.count_edges()

    def __call__(self) -> None:
        blocks = self._edges.estimate(self._stats, shrink=True)
        self._stats = self._edges.sweep(self.sweeper, blocks, [], 0.0).stats


def _milliseconds(tasks: Sequence[Callable[[], object]], trials: int) -> list[float]:
    rounds = [[timed(task)[1] for task in tasks] for _ in range(1 + trials)]
    return list(1000 * np.median(rounds[1:], axis=0))  # the first round compiles


def against_scipy(nodes: Sequence[int] = (TARGET_NODES,), trials: int = 9) -> None:
    """One thread, against SciPy's CSR times an n-by-k float32 array."""
    header("Nodes", "k", "Sweep, ms", "ns per edge end", "SciPy, ms", "Times SciPy's", "Accuracy")
    for n in nodes:
        for k, ratio in RATIO.items():
            case = planted(n, k, ratio=ratio).draw(0)
            step, matrix = Iteration(case), case.adjacency.astype(np.float32)
            product = partial(matrix.dot, step.sweeper.beliefs.copy())
            ours, theirs = _milliseconds([step, product], trials)
            most = MOST_OF_SCIPY[k] if n == TARGET_NODES else None
            times = (f"{time:.1f}" for time in (ours, 1e6 * ours / matrix.nnz, theirs))
            right = accuracy(case.labels, step.sweeper.beliefs.argmax(axis=1))
            row(f"{n:,}", k, *times, target(ours / theirs, most=most, digits=2), right)


def two_threads(nodes: Sequence[int] = (TARGET_NODES,), trials: int = 9) -> None:
    """Two threads against one.

    A graph of under about a million edges is swept by one thread whatever is asked.
    """
    header("Nodes", "k", "One, ms", "Two, ms", "Times faster", "Beliefs")
    for n in nodes:
        for k, ratio in RATIO.items():
            case = planted(n, k, ratio=ratio).draw(0)
            with ThreadPoolExecutor(1) as executor:
                steps = Iteration(case), Iteration(case, Threads(2, executor))
                one, two = _milliseconds(steps, trials)
            same = len({step.sweeper.beliefs.tobytes() for step in steps}) == 1
            least = LEAST_SPEED_UP if n == TARGET_NODES else None
            gain = target(one / two, least=least, digits=2)
            verdict = "bit-identical" if same else "**different**"
            row(f"{n:,}", k, f"{one:.1f}", f"{two:.1f}", gain, verdict)


if __name__ == "__main__":
    main(__doc__, [against_scipy, two_threads])
