"""A plan applied to some data. A first fit and an update both come through here."""

from dataclasses import replace
from typing import Any

from .._attributes.reading import Reading
from .._edges.assortative import Assortative
from .._edges.general import General
from .._edges.geometric import Geometric, Tiles
from .._engine.degrees import channel_degrees
from .._search.problem import Problem
from .._search.study import Study
from .columns import Columns
from .plan import Counted, Plan


def problem_of(columns: Columns, plan: Plan, last: bool = False) -> Problem:
    """That of the descent, or with ``last`` that of the model which the fit ends in."""
    study, exact = columns.study, plan.diagnosis.exact
    model = "general" if last and plan.refined else plan.edge_model
    reading = _reading(columns, plan, tied=not (model == "general" and exact))
    features = [feature for part in reading for feature in part.features]
    on_map = plan.diagnosis.edges == "map" and features
    points = columns.smoothed(features).points if on_map else columns.points(features)
    if study.is_taught and study.known is not None and model != "geometric":
        reading = tuple(part.anchored(study.known) if part.tempered else part for part in reading)
    return Problem(
        study,
        _edges(study, plan, model),
        plan.score,
        reading,
        points,
        study.known,
        exact=exact,
        # Sure labels understate faint communities. The pilot has shown that there are some.
        fewest=2 if model == "assortative" and (plan.diagnosis.communities or 1) > 1 else 1,
        unaided=plan.unaided,
        shrink=not study.request.paper,
    )


def counted_of(reading: Reading) -> tuple[Counted, ...]:
    return tuple(
        Counted(tuple(f.source for f in part.features), float(part.term.weight), float(part.worth))
        for part in reading
    )


def _reading(columns: Columns, plan: Plan, tied: bool) -> Reading:
    """A feature that no longer varies is passed over."""
    present, parts = {feature.source: feature for feature in columns.study.features}, []
    for counted in plan.counted:
        if group := tuple(present[source] for source in counted.sources if source in present):
            part = columns.part(group, tied, plan.fits_priors)
            parts.append(part.weighted(counted.weight, counted.worth))
    return tuple(parts)


def _edges(study: Study, plan: Plan, model: str) -> Any:
    request, scheme = study.request, study.network.scheme
    if model == "general":
        degrees = channel_degrees(study.network, plan.corrected, plan.by_channel)
        degrees = replace(degrees, type_weights=plan.type_weights)
        layered = scheme.layers is not None
        return General(study.layout, degrees, scheme.mirror, request.uses_mean_field, layered)
    if plan.coupling is None:
        return Assortative(study.sparse_graph, simple=not plan.score.power)
    if plan.counted or plan.diagnosis.edges != "map":
        return Geometric(study.plain_graph, plan.coupling)
    return Tiles(study.sparse_graph, coupling=plan.coupling, bottleneck=plan.bottleneck)
