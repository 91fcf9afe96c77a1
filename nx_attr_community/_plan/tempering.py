"""How far the edges and a wide attribute overstate their evidence, measured without labels.

Words in a document are not independent, and nor are edges in a clique, so each view of a node is
too sure of itself. But the views are separate witnesses to the same block. The temperatures at
which they best predict *each other* are 1 where the model is true, and lower where it is not.
"""

import numpy as np

from .._data import Array
from .._engine.linear import log_sum_exp, softmax, total
from .._search.standards import SURE

UNRELATED = 0.1  # the share of the blocks' entropy, under which two views hardly agree
_SAMPLE = 3000  # nodes, which give a temperature to within a few percent
# A normal prior on each log temperature. It decides when the views have little in common.
_PRIOR_PRECISION = 4.0
_CONVINCING = 40.0  # nats


def agreement(prior: Array, one: Array, other: Array) -> float:
    """The log-likelihood ratio of two tables describing the same blocks, against unrelated ones."""
    return total(
        log_sum_exp(prior + one + other) - log_sum_exp(prior + one) - log_sum_exp(prior + other)
    )


def temperatures(prior: Array, one: Array, other: Array) -> Array:
    """The factors, at most 1 each, on two log-likelihood tables that maximise their `agreement`."""
    from scipy.optimize import minimize  # slow to import, and most fits do without

    step = len(one) // _SAMPLE + 1
    views = np.array([one[::step], other[::step]], np.float64)
    prior = prior[::step] if prior.ndim > 1 else prior
    views -= views.max(axis=2, keepdims=True)

    def loss(logs: Array) -> tuple[float, Array]:
        scaled = views * np.exp(logs)[:, None, None]
        joint = softmax(prior + scaled.sum(axis=0))
        slope = np.array([np.vdot(joint - softmax(prior + view), view) for view in scaled])
        value = agreement(prior, *scaled) - _PRIOR_PRECISION * logs @ logs / 2
        return float(-value) / len(joint), (_PRIOR_PRECISION * logs - slope) / len(joint)

    found = minimize(
        loss, [-1.0, -1.0], jac=True, method="L-BFGS-B", bounds=[(-7, 0)] * 2, tol=1e-6
    )
    return np.exp(found.x)


def worth_of(prior: Array, edges: Array, table: Array) -> float:
    """What a nat of the table is worth in nats of the edges: 1, as far as they may be alike.

    The likelihood-ratio test is halved, as each edge is seen from both ends. The ratio is believed
    by degrees, so that a small graph does not leap from one weight to another.
    """
    of_edges, own = temperatures(prior, edges, table).tolist()
    apart, alike = (agreement(prior, of_edges * edges, t * table) for t in (own, of_edges))
    belief = np.clip((apart - alike - SURE**2) / (_CONVINCING - SURE**2), 0, 1)
    return float((own / of_edges) ** belief)
