"""The experiments of the paper that the model comes from, with its rivals and our default."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.cluster import KMeans

from ._graphs import Array, Case, four_groups, karate, load, with_noisy_attribute
from ._harness import IMAGES, accuracy, fit, fit_accuracy, header, labels_of, main, row, target

STEPS = range(1, 11)  # of z_out and of sigma
PRINTED_TABLE_1 = (0.687, 0.624, 0.562, 0.499, 0.437, 0.375, 0.311, 0.248, 0.188, 0.124)
PRINTED_TRIALS = 500
PRINTED_MODULARITY = {"karate": 0.371, "polbooks": 0.415, "football": 0.554}
ROUNDING = 0.0005  # of figures printed to three places
LEAST_ACCURACY = {
    ("polbooks", 1): 0.99,
    ("football", 1): 0.99,
    ("karate", 10): 0.93,
    ("polbooks", 10): 0.82,
    ("football", 10): 0.89,
}

Draw = Callable[[int, int], Case]  # from a step on the x axis and a seed


def _ours(case: Case, seed: int, **options: Any) -> Array:
    return labels_of(fit(case, seed, **options))


def _greedy(case: Case, seed: int) -> Array:
    return np.array(case.to_igraph().community_fastgreedy().as_clustering().membership)


def _k_means(case: Case, seed: int) -> Array:
    return KMeans(case.k, n_init=1, random_state=seed).fit_predict(case.attr[:, None])


_algorithm_1 = partial(_ours, degree_corrected=False, attr_weight=1, init="paper", n_init=1)
METHODS: dict[str, Callable[[Case, int], Array]] = {
    "Default": _ours,
    "Algorithm 1": _algorithm_1,
    "Mean field": partial(_algorithm_1, inference="mean_field"),
    "BP, edges alone": partial(_ours, attr=None, degree_corrected=False),
    "Greedy modularity": _greedy,
    "k-means++": _k_means,
}
EDGES_ALONE = ("BP, edges alone", "Greedy modularity")
MEASURES = ("Accuracy", "Modularity")


def _modularity(case: Case, labels: Array) -> float:
    return float(case.to_igraph().modularity(labels.tolist()))


def _real_graph(data: Path, name: str) -> Case:
    return karate() if name == "karate" else load(data, name)


def _curves(draw: Draw, axis: str, trials: int) -> dict[str, Array]:
    """Each method's mean accuracy and modularity at each step, and those of the true labels."""
    methods = {**METHODS, "True labels": lambda case, seed: case.labels}

    def scores(name: str, step: int, seed: int) -> tuple[float, float]:
        case = draw(step, seed)
        found = methods[name](case, seed)
        return accuracy(case.labels, found), _modularity(case, found)

    def curve(name: str) -> Array:
        # Sigma leaves a seed's edges as they are, so one step serves the whole curve.
        steps = STEPS[:1] if axis == "sigma" and name in EDGES_ALONE else STEPS
        runs = [[scores(name, step, seed) for seed in range(trials)] for step in steps]
        return np.broadcast_to(np.mean(runs, axis=1), (len(STEPS), len(MEASURES)))

    return {name: curve(name) for name in methods}


def _experiment(panels: dict[str, Draw], axis: str, trials: int, path: Path) -> None:
    print(f"\nEach cell is accuracy / modularity, the mean of {trials} trials.")
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    grid = figure.subplots(len(MEASURES), len(panels), sharex=True, sharey="row")
    for column, (title, draw) in zip(grid.T, panels.items(), strict=True):
        curves = _curves(draw, axis, trials)
        header(f"{title}; {axis}", *curves)
        for i, step in enumerate(STEPS):
            row(step, *("{:z.3f} / {:z.3f}".format(*curve[i]) for curve in curves.values()))
        _draw_panel(column, curves)
        column[0].set_title(title)
        column[-1].set(xlabel=axis, xticks=STEPS)
    for ax, measure in zip(grid[:, 0], MEASURES, strict=True):
        ax.set_ylabel(measure)
    figure.legend(
        *grid[-1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _draw_panel(axes: Sequence[Any], curves: dict[str, Array]) -> None:
    for measure, ax in enumerate(axes):
        for name, marker in zip(METHODS, "os^vDx", strict=True):
            style = {"linewidth": 2.5, "zorder": 3} if name == "Default" else {"linewidth": 1}
            ax.plot(STEPS, curves[name][:, measure], marker=marker, ms=4, label=name, **style)
        ax.grid(alpha=0.3)
    axes[-1].plot(STEPS, curves["True labels"][:, -1], "k:", label="True labels", zorder=4)


def _four_groups(z_out: int, sigma: int, seed: int) -> Case:
    return four_groups(z_out, sigma).draw(seed)


def table_1(trials: int = PRINTED_TRIALS) -> None:
    """The paper's Table 1: modularity of the planted four groups.

    The target is the printed figure, give or take three standard errors of the difference.
    """
    header("z_out", "Printed", f"Mean of {trials} graphs")
    for z_out, printed in zip(STEPS, PRINTED_TABLE_1, strict=True):
        cases = (_four_groups(z_out, 1, z_out * trials + trial) for trial in range(trials))
        values = np.array([_modularity(case, case.labels) for case in cases])
        error = values.std() * np.sqrt(1 / trials + 1 / PRINTED_TRIALS)
        slack = round(3 * error + ROUNDING, 4)
        row(z_out, printed, target(values.mean(), least=printed - slack, most=printed + slack))


def captions(data: Path) -> None:
    """Modularity of the real graphs' true classes, as in the paper's captions."""
    header("Graph", "Printed", "Measured")
    for name, printed in PRINTED_MODULARITY.items():
        case = _real_graph(data, name)
        value = _modularity(case, case.labels)
        row(name, printed, target(value, least=printed - ROUNDING, most=printed + ROUNDING))


def over_z_out(trials: int = 10, images: Path = IMAGES) -> None:
    """Four groups, as the edges between them grow."""

    def at(sigma: int) -> Draw:
        return lambda z_out, seed: _four_groups(z_out, sigma, seed)

    panels = {f"sigma {sigma}": at(sigma) for sigma in (1, 3, 5)}
    _experiment(panels, "z_out", trials, images / "four_groups_z_out.png")


def over_sigma(trials: int = 10, images: Path = IMAGES) -> None:
    """Four groups, as the attribute gets noisier."""
    panels: dict[str, Draw] = {f"z_out {z}": partial(_four_groups, z) for z in (3, 5, 7)}
    _experiment(panels, "sigma", trials, images / "four_groups_sigma.png")


def real_graphs(data: Path, trials: int = 10, images: Path = IMAGES) -> None:
    """Real graphs, with an attribute drawn about 0, 10, 20, ... by true class."""
    panels: dict[str, Draw] = {
        name: partial(with_noisy_attribute, _real_graph(data, name)) for name in PRINTED_MODULARITY
    }
    _experiment(panels, "sigma", trials, images / "real_graphs_sigma.png")


def real_targets(data: Path, trials: int = 30) -> None:
    """Accuracy of the default fit on the real graphs."""
    header("Graph", "Attribute", f"Mean of {trials} trials", "Worst")
    for (name, sigma), least in LEAST_ACCURACY.items():
        case = _real_graph(data, name)
        scores = [fit_accuracy(with_noisy_attribute(case, sigma, s), s) for s in range(trials)]
        row(name, f"sigma {sigma}", target(fmean(scores), least=least), min(scores))
    blogs = load(data, "polblogs")
    linked = np.unique(blogs.edges)
    case = Case(blogs.adjacency[linked][:, linked], blogs.labels[linked])
    scores = [fit_accuracy(case, seed) for seed in range(trials)]
    row("polblogs, linked nodes", "none", target(fmean(scores), least=0.94), min(scores))


if __name__ == "__main__":
    main(__doc__, [table_1, captions, real_targets, over_z_out, over_sigma, real_graphs])
