"""The command line, the tables and the scores that the benchmarks share."""

import argparse
import inspect
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score
from threadpoolctl import threadpool_limits

import nx_attr_community as nac

from ._folder import DATA_VARIABLE, data_folder
from ._graphs import SCORED_SETS, Array, Case

T = TypeVar("T")
Part = Callable[..., None]

IMAGES = Path(__file__).parents[1] / "docs" / "img"

WARM_UP_NODES = 1000

# One fit in a process of its own, after a small one that loads the kernels. It reads the file named
# first and writes to the one named second.
FIT_SCRIPT = """
import pickle, sys, time, warnings
from pathlib import Path
import nx_attr_community as nac
import numpy as np

with open(sys.argv[1], "rb") as file:
    warnings.simplefilter("ignore")
    nac.fit_attributed_sbm(**pickle.load(file), seed=0)
    options = pickle.load(file)
start = time.perf_counter()
fit = nac.fit_attributed_sbm(**options, seed=0)
seconds, status = time.perf_counter() - start, Path("/proc/self/status")
peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024e-9 if status.exists() else 0
labels = np.fromiter(fit.labels.values(), int)
Path(sys.argv[2]).write_bytes(pickle.dumps((labels, seconds, peak)))
"""

_OPTIONS: dict[str, dict[str, Any]] = {
    "data": {
        "type": Path,
        "help": f"the folder of real graphs, as in _graphs.load; ${DATA_VARIABLE} by default",
    },
    "trials": {"type": int, "help": "graphs or seeds to average; each part has its own default"},
    "sets": {"nargs": "+", "help": "the real graphs to run, or 'all' for the ten scored sets"},
    "nodes": {"nargs": "+", "type": int, "help": "the graph sizes to run"},
    "images": {"type": Path, "help": "the folder for plots; docs/img by default"},
    "first": {"type": int, "help": "the number of the first problem"},
    "graph_tool_python": {"help": "a Python interpreter that can import graph_tool"},
}


def main(description: str, parts: Sequence[Part], opt_in: Sequence[Part] = ()) -> None:
    """Run the parts named on the command line, or all but the `opt_in` ones, on one thread.

    A part is a function that prints a table. Its docstring is the table's caption, and its
    parameters are its command-line options: one without a default must be given, or the part is
    skipped.
    """
    by_name = {part.__name__: part for part in (*parts, *opt_in)}
    takes = {name: inspect.signature(part).parameters for name, part in by_name.items()}
    usual = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--parts", nargs="+", choices=by_name, default=usual, help=f"default: {' '.join(usual)}"
    )
    for option, settings in _OPTIONS.items():
        if any(option in parameters for parameters in takes.values()):
            parser.add_argument(_flag(option), default=argparse.SUPPRESS, **settings)
    given = vars(parser.parse_args())
    if given.get("trials", 1) < 1:
        parser.error("--trials must be at least 1")
    if "data" not in given and any("data" in takes[name] for name in given["parts"]):
        try:
            given |= {"data": folder} if (folder := data_folder()) else {}
        except NotADirectoryError as error:
            parser.error(str(error))
    if "data" in given and not given["data"].is_dir():
        parser.error(f"--data {given['data']} is not a folder")
    if given.get("sets") == ["all"]:
        given["sets"] = SCORED_SETS

    for name in given["parts"]:
        title, _, caption = (inspect.getdoc(by_name[name]) or name).partition("\n")
        print(f"### {title.rstrip('.')}\n{caption}".rstrip(), flush=True)
        lacking = [o for o, p in takes[name].items() if p.default is p.empty and o not in given]
        if lacking:
            print(f"\nSkipped: needs {' and '.join(map(_flag, lacking))}.\n")
            continue
        with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", nac.AttributedSBMWarning)
            by_name[name](**{option: given[option] for option in takes[name] if option in given})
        if counts := Counter(warning.category.__name__ for warning in caught):
            print("\nWarnings:", ", ".join(f"{n} {kind}" for kind, n in counts.items()) + ".")
        for example in {warning.category: warning for warning in caught}.values():
            print(f"{example.filename}:{example.lineno}: {example.message}", file=sys.stderr)
        print()


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    """Print a row at once, so that a long run shows what it has."""
    texts = (f"{c:z.3f}" if isinstance(c, float | np.floating) else str(c) for c in cells)
    print("|", " | ".join(texts), "|", flush=True)


def target(
    value: float, *, least: float | None = None, most: float | None = None, digits: int = 3
) -> str:
    """A figure, with its target beside it if it has one."""
    figure = f"{value:z.{digits}f}"
    if least is None and most is None:
        return figure
    met = (least is None or value >= least) and (most is None or value <= most)
    if least is not None and most is not None:
        goal = f"{least:g} to {most:g}"
    else:
        goal = f"≥ {least:g}" if most is None else f"≤ {most:g}"
    return f"{figure} (target {goal}{'' if met else ', **missed**'})"


def timed(function: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    result = function(*args, **options)
    return result, time.perf_counter() - start


def in_new_process(script: str, *inputs: object, python: str = sys.executable, **env: str) -> Any:
    """Run a script that unpickles the inputs from one file, and pickles its result to another."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with TemporaryDirectory() as folder:
        source, result = Path(folder, "in"), Path(folder, "out")
        with source.open("wb") as file:
            for item in inputs:
                pickle.dump(item, file)
        command = [python, "-c", script, str(source), str(result)]
        subprocess.run(command, check=True, env={**os.environ, **threads, **env})
        return pickle.loads(result.read_bytes())


def corner(case: Case) -> Case:
    """A small part, whose fit compiles the kernels off the clock."""
    few = slice(WARM_UP_NODES)
    attr = None if case.attr is None else case.attr[few]
    return Case(case.adjacency[few, few], case.labels[few], attr)


def fit_apart(case: Case, small: Case, **options: Any) -> tuple[Array, float, float]:
    """The labels, seconds and peak GB in a new process."""
    calls = ({"G": one.adjacency, "attr": one.attr, **options} for one in (small, case))
    return in_new_process(FIT_SCRIPT, *calls)


def fit(case: Case, seed: int, **options: Any) -> "nac.AttributedSBMFit":
    """Fit the case's graph and attributes at its true k, unless `options` say otherwise."""
    defaults = {"G": case.adjacency, "attr": case.attr, "k": case.k}
    return nac.fit_attributed_sbm(**(defaults | options), seed=seed)


def labels_of(result: "nac.AttributedSBMFit") -> Array:
    return np.fromiter(result.labels.values(), int)


def fit_accuracy(case: Case, seed: int, **options: Any) -> float:
    return accuracy(case.labels, labels_of(fit(case, seed, **options)))


def hits(truth: Array, found: Array) -> Array:
    """Whether each node of known class is right, under the best one-to-one match of labels."""
    truth, found = truth[truth >= 0], found[truth >= 0]
    table = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(table, (found, truth), 1)
    communities, classes = linear_sum_assignment(table, maximize=True)
    matched = np.full(len(table), -1)
    matched[communities] = classes
    return matched[found] == truth


def accuracy(truth: Array, found: Array) -> float:
    return float(hits(truth, found).mean())


def ami(truth: Array, found: Array) -> float:
    """In percent."""
    return 100 * float(adjusted_mutual_info_score(truth[truth >= 0], found[truth >= 0]))


def nmi(truth: Array, found: Array) -> float:
    return float(normalized_mutual_info_score(truth[truth >= 0], found[truth >= 0]))
