"""What a finished search can show to be wrong with its plan. Each fault has one remedy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._search.moves import rounds
from .._search.problem import Candidate
from .._search.standards import DECISIVE, noise_level
from .columns import Columns
from .degrees import has_classes, overdispersed
from .found import Found
from .networks import network_plan, unaided_plan
from .pilot import Pilot
from .plan import Plan

_FAINT = 0.003  # nats a node, which nine random graphs in ten do not reach
_MOST_NODES = 2 / 3  # in one community, which leaves the edges no story of their own to tell
_OVERRULED = 1 / 3  # of what the pilot's communities tell of the edges

Search = Callable[[Columns, Pilot, Plan], Found]


def reconsidered(found: Found, search: Search) -> Found:
    """The search under the first remedy that applies and holds, or else the same one."""
    request = found.columns.study.request
    if request.paper or request.k == 1 or request.init is not None:
        return found
    remedies = [_without_columns]
    if found.best.problem.dense:
        remedies += [_uncorrected, _with_all_columns, _as_communities]
    return next(filter(None, (remedy(found, search) for remedy in remedies)), found)


def _without_columns(found: Found, search: Search) -> Found | None:
    """Attributes have run off with the fit, to clusters that ignore the edges' own communities."""
    pilot, problem = found.pilot, found.best.problem
    features = [feature for part in problem.reading for feature in part.features]
    given = [feature for feature in features if feature.weight is not None]
    if given == features or pilot.count == 1 or pilot.largest > _MOST_NODES:
        return None
    if not problem.exact and any(part.wide for part in problem.reading):
        return None  # topics often say more than edges that depend on each other
    ours, theirs = found.best.blocks, pilot.fit.blocks
    fewer = min(ours.terms.entropy / max(theirs.terms.entropy, 1e-9), 1)
    if ours.terms.edges - ours.edges.doubt >= _OVERRULED * fewer * theirs.terms.edges:
        return None
    return search(found.columns, pilot, network_plan(found.columns, pilot, given))


def _uncorrected(found: Found, search: Search) -> Found | None:
    """Degree correction has explained away a core and its periphery, or ranks."""
    study = found.columns.study
    if found.best.score > 0 or not found.plan.by_channel:
        return None
    if not has_classes(study.network, study.rng):
        return None
    plain = replace(found.plan, corrected=bool(study.request.degree_corrected), by_channel=False)
    other = search(found.columns, found.pilot, plain)
    return None if other.best.k == 1 or overdispersed(study.network, other.best.labels) else other


def _with_all_columns(found: Found, search: Search) -> Found | None:
    """The edges show nothing, or leave blocks spare, so columns unrelated to them may decide."""
    study, pilot, best = found.columns.study, found.pilot, found.best
    counted = sum(len(one.sources) for one in found.plan.counted)
    if counted == len(study.features):
        return None
    gain = best.run.edge_score - best.problem.single().run.edge_score
    chance = min(noise_level(best.k), _FAINT * study.network.n_nodes)
    nothing = best.k == 1 or (not counted and gain < chance)
    if not (nothing or (isinstance(study.request.k, int) and pilot.count > 1 and _has_spare(best))):
        return None
    other = search(found.columns, pilot, unaided_plan(found.columns, pilot, study.features))
    return other if nothing or not _has_spare(other.best) else None


def _as_communities(found: Found, search: Search) -> Found | None:
    """Blocks that must be found without evidence had better be communities than roles."""
    request, graph = found.columns.study.request, found.best.blocks.graph
    if request.edge_model or not isinstance(request.k, int) or found.best.score >= DECISIVE:
        return None
    ends = graph.row_sums()
    if np.count_nonzero(ends) < 2 or 2 * graph.inside().sum() * ends.sum() > ends @ ends:
        return None
    return search(found.columns, found.pilot, replace(found.plan, edge_model="assortative"))


def _has_spare(fit: Candidate) -> bool:
    return any(rounds(fit.blocks, 1, fit.problem.labelled, least=0.0))
