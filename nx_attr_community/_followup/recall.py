"""The plan that a fit was made under, for a changed graph and without a pilot."""

import numpy as np

from .._attributes.feature import Feature
from .._attributes.reading import Reading
from .._edges.assortative import Assortative
from .._edges.geometric import Geometric
from .._edges.planted import Planted
from .._plan.borders import Borders
from .._plan.columns import Columns
from .._plan.degrees import DegreeModels
from .._plan.judges import EffectSize, Evidence
from .._plan.pilot import Pilot
from .._plan.plan import Plan
from .._plan.recognition import joins_nearest
from .._plan.smoothing import Smoothed, sampled_edges
from .._result.state import State
from .._search.effort import DENSE_K
from .._search.problem import Judge, Problem
from .._search.study import Study


def can_recall(state: State, study: Study) -> bool:
    """Labels, layers and spaces without attributes are planned from the very data."""
    request, rates, plan = study.request, state.edges.rates, state.account.diagnosis
    if plan is None or len(state.sizes) < 2 or not study.network.n_pairs:
        return False
    if request.paper or request.known is not None or study.network.scheme.layers is not None:
        return False
    if isinstance(rates, Planted) and rates.coupling is not None:
        same_types = len(rates.coupling) == study.network.scheme.n_types
        return plan.edges == "map" and same_types and bool(_counted_before(state, study))
    return True


def recalled(state: State, study: Study) -> tuple[Plan, Problem]:
    diagnosis, rates, columns = state.account.diagnosis, state.edges.rates, Columns(study)
    assert diagnosis is not None
    plan = Plan(study, columns, Pilot(study), diagnosis, ())
    features, request = _counted(state, study, columns), study.request
    if isinstance(rates, Planted) and rates.coupling is not None:
        raw = columns.points(features, untouched=True)
        assert raw is not None
        edges = Geometric(study.sparse_graph(False, request.uses_mean_field), rates.coupling)
        borders = Borders(diagnosis.exact, sampled_edges(study.network))
        reading = _weighted(state, columns.reading(features, tied=True))
        return plan, Problem(study, edges, borders, reading, Smoothed(study, raw).points)

    dense, corrected = state.edge_model == "general", state.edges.degrees is not None
    literal = (diagnosis.communities or 1) > DENSE_K and not diagnosis.power
    tied = not (dense and diagnosis.exact)
    reading = _weighted(state, columns.reading(features, tied, literal))
    points = columns.points(features)
    judge: Judge = Evidence(chooses_k=not isinstance(request.k, int))
    if not diagnosis.exact:
        nearest = points is not None and all(feature.joint for feature in features)
        nearest = nearest and points is not None and joins_nearest(study.network, points)
        sample = sampled_edges(study.network) if nearest else None
        judge = EffectSize(plan.pilot.graph, reading, diagnosis.power, sample)
    if dense:
        general = DegreeModels(study).like(corrected)
        return plan, Problem(study, general, judge, reading, points)
    assortative = Assortative(plan.pilot.graph, simple=not diagnosis.power)
    return plan, Problem(study, assortative, judge, reading, points)


def _counted_before(state: State, study: Study) -> list[Feature]:
    profiles = list(state.attributes.values())
    return [feature for feature in study.features if profiles[feature.column]["reading"]]


def _counted(state: State, study: Study, columns: Columns) -> list[Feature]:
    """Those that pass the test now, and the whole of a column that counted and has none that do."""
    before = _counted_before(state, study)
    if len(before) == len(study.features) == len({feature.column for feature in before}):
        return before
    passed = columns.counted(None)
    covered = {feature.column for feature in passed}
    chosen = {*passed, *(feature for feature in before if feature.column not in covered)}
    return [feature for feature in study.features if feature in chosen]


def _weighted(state: State, reading: Reading) -> Reading:
    weights = np.array([profile["weight"] for profile in state.attributes.values()])
    return tuple(
        part.weighted(float(weights[[f.column for f in part.features]].max()) or part.term.weight)
        for part in reading
    )
