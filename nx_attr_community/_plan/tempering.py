"""How far the edges and a wide attribute overstate their evidence, measured without labels.

Words in a document are not independent, and nor are edges in a clique, so each view of a node is
too sure of itself. But the views are separate witnesses to the same block. The temperatures at
which they best predict *each other* are 1 where the model is true, and lower where it is not.
"""

import numpy as np

from .._attributes.reading import Part, Reading
from .._data import Array
from .._engine.linear import agreement, softmax
from .._runtime.progress import logger
from .._search.problem import Candidate
from .._search.standards import SURE

_MOST_WEIGHT = 2.0  # beyond it an attribute would place nodes with no regard to their edges
_SAMPLE = 3000  # nodes, which give a temperature to within a few percent
# A normal prior on each log temperature. It decides when the views have little in common.
_PRIOR_PRECISION = 4.0
_CONVINCING = 40.0  # nats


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


def weighed(reading: Reading, pilot: Candidate) -> Reading:
    """Each part at the root of its measured worth: at its whole worth, EM sticks in one view.

    Narrow columns are weighed together, so that copies of one count as one, and never for more.
    """
    beliefs, free = pilot.run.beliefs, [p for p in reading if p.features[0].weight is None]
    if pilot.k < 2 or not free:
        return reading
    nodes = slice(None, None, beliefs.shape[0] // _SAMPLE + 1)
    prior, edges = pilot.views(nodes)
    weights: dict[Part, float] = {}
    for parts in [[p] for p in free if p.wide] + [[p for p in free if not p.wide]]:
        if parts:
            table = sum(p.term.likelihood.fit(beliefs).table[nodes] for p in parts)
            worth = worth_of(prior, edges, np.asarray(table))
            logger.info("a nat of %s is worth %.2f", parts[0].term.likelihood.name, worth)
            weights |= dict.fromkeys(parts, min(worth**0.5, _MOST_WEIGHT if parts[0].wide else 1))
    return tuple(p.weighted(weights[p], weights[p] ** 2) if p in weights else p for p in reading)
