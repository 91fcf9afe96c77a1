"""The default fit against belief propagation that is given the true parameters."""

import warnings

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ._graphs import Array, Case, Model, four_groups, planted
from ._harness import accuracy, fit, header, main, row, target

# All messages move at once, which makes the non-edge field overshoot at larger steps.
STEP = 0.25
TOLERANCE = 1e-4
MAX_SWEEPS = 2000

# (z_out, sigma): the most accuracy that not knowing the parameters may cost.
FOUR_GROUP_GAPS = {(z_out, 5): 0.015 for z_out in range(1, 9)} | {
    (9, 5): 0.04,
    (10, 5): None,
    (7, 10): 0.015,
}
# Name: groups, mean degree, between-to-within ratio, gap between the means. With two groups and
# mean degree 5 the edges alone say nothing once the ratio passes 0.38.
SPARSE_CASES = {
    "Standard": (4, 10, 0.2, 1),
    "Very sparse": (4, 4, 0.1, 1),
    "Eight groups": (8, 10, 0.1, 1),
    "Disassortative": (3, 10, 8, 1),
    "Edges below the threshold": (2, 5, 0.45, 1),
    "Edges are noise": (4, 10, 1, 3),
}


def oracle_beliefs(case: Case, model: Model) -> Array:
    """Belief propagation at the true parameters. It shares no code with the package's engine."""
    sender, receiver = case.adjacency.nonzero()
    arcs = np.arange(len(sender))
    reverse = np.lexsort((sender, receiver))  # the arcs come sorted by sender, then receiver
    inbox = sparse.csr_array((np.ones(len(arcs)), (receiver, arcs)), shape=(case.n, len(arcs)))
    own = np.log(model.sizes) - 0.5 * ((case.attr[:, None] - model.means) / model.sigma) ** 2
    beliefs = softmax(own, axis=1)
    messages = beliefs[sender]
    for _ in range(MAX_SWEEPS):
        from_edge = np.log(messages @ model.p)
        from_gap = np.log(beliefs @ (1 - model.p))
        non_edges = from_gap.sum(axis=0) - from_gap - case.adjacency @ from_gap
        total = own + inbox @ from_edge + non_edges
        change = softmax(total, axis=1) - beliefs
        beliefs += STEP * change
        messages += STEP * (softmax(total[sender] - from_edge[reverse], axis=1) - messages)
        if np.abs(change).max() < TOLERANCE:
            break
    else:
        warnings.warn("The oracle did not converge.", OracleWarning, stacklevel=2)
    return beliefs


class OracleWarning(UserWarning):
    """The oracle's beliefs were still moving when its sweeps ran out."""


def _compare(model: Model, trials: int) -> Array:
    """Mean accuracy and top belief of the default fit, and then of the oracle."""
    scores = []
    for seed in range(trials):
        case = model.draw(seed)
        for beliefs in fit(case, seed).belief_matrix, oracle_beliefs(case, model):
            scores += [accuracy(case.labels, beliefs.argmax(axis=1)), beliefs.max(axis=1).mean()]
    return np.reshape(scores, (trials, -1)).mean(axis=0)


def small(trials: int = 50) -> None:
    """Four groups of 32 nodes, with attribute means 0, 10, 20 and 30."""
    header("z_out", "sigma", f"Accuracy, {trials} graphs", "Oracle", "Shortfall", "Mean top belief")
    for (z_out, sigma), most in FOUR_GROUP_GAPS.items():
        ours, claimed, best, _ = _compare(four_groups(z_out, sigma), trials)
        row(z_out, sigma, ours, best, target(best - ours, most=most), claimed)


def large(trials: int = 3) -> None:
    """Sparse planted graphs of 10,000 nodes.

    The setting is the number of groups, the mean degree, the between-to-within edge probability,
    and the distance between attribute means in sigmas.
    """
    header(
        "Case",
        "Setting",
        f"Accuracy, {trials} graphs",
        "Oracle",
        "Shortfall",
        "Mean top belief",
        "Less the accuracy",
        "Oracle's top belief",
    )
    for name, setting in SPARSE_CASES.items():
        ours, claimed, best, best_claimed = _compare(planted(10_000, *setting), trials)
        shortfall = target(best - ours, most=0.01)
        excess = target(claimed - ours, least=-0.02, most=0.02)
        row(
            name, ", ".join(map(str, setting)), ours, best, shortfall, claimed, excess, best_claimed
        )


if __name__ == "__main__":
    main(__doc__, [small, large])
