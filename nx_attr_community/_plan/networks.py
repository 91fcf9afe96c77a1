"""The plan for a graph that is no space."""

from dataclasses import replace

from .._attributes.feature import Feature
from .._attributes.reading import Part
from .._engine.linear import one_hot
from .._search.effort import DENSE_K, LAP
from .._search.problem import Candidate
from .._search.score import Score
from .columns import Columns
from .degrees import overdispersed
from .layers import type_weights
from .pilot import Pilot
from .plan import Diagnosis, Plan
from .problems import counted_of, problem_of
from .tempering import weighed
from .transitivity import triangles

_PILOT_TOPICS = 8  # clusters at which a wide attribute is weighed, if k is not given
_PILOT_DEPTHS = (0, 2)  # steps of averaging it over neighbours for those
_AS_MODELLED = 0.9  # the worth of a nat, from which words are as the model has them
_MOST_WORTH = 2.0  # of a nat of a wide attribute, in the score
_FEW_NODES = 100  # in a community, whose words are then too few to outweigh a flat prior
_NEAREST = 1.4  # a factor on the power, if the edges only repeat the attributes
_BOOST = 3.0  # times the power: what a few numbers gain in weight against dependent edges
# Cutting along one flag always shows a gap, but tells no more than it costs to name the two sides.
# So beside clear communities, a wide attribute's own clusters must tell this much more.
_MORE_THAN_A_NAME = 0.5
# One categorical column on its own fits as well with any blocks as with its levels. Any weight
# above 1 breaks that tie in favour of the levels.
_LONE_WEIGHT = 2.0


def network_plan(columns: Columns, pilot: Pilot, features: list[Feature]) -> Plan:
    study, request = columns.study, columns.study.request
    if request.paper or not study.network.n_pairs:
        return unaided_plan(columns, pilot, features)
    plan, reading = _plain(columns, features), columns.reading(features, tied=True)
    if any(part.tempered for part in reading):
        topics = _topics(columns, plan, features)
        reading = weighed(reading, topics)
        plan = replace(plan, type_weights=type_weights(study, topics.labels))
    of_words = min((part.worth for part in reading if part.tempered), default=1.0)
    power = pilot.power
    # An edge that closes many triangles says no more than the two that it follows from.
    repetition = max(triangles(study.network).mean() / 2, 1) if power else 1
    given, small = isinstance(request.k, int), study.network.n_nodes < _FEW_NODES * pilot.count
    crowded = (small and pilot.clarity > 0) or (pilot.count > DENSE_K and not power)
    as_modelled = not power or of_words > _AS_MODELLED
    plan = replace(
        plan,
        diagnosis=pilot.diagnosis,
        counted=counted_of(tuple(_with_worth(part, given, power, repetition) for part in reading)),
        fits_priors=crowded and as_modelled,
    )
    if power and columns.are_nearest(features):
        power *= _NEAREST
    if _needs_general(columns, pilot, features):
        clarity = pilot.clarity if features and not given else 0.0
        extra = _MORE_THAN_A_NAME * clarity * any(part.tempered for part in reading)
        return replace(plan, score=Score(power, 1 + extra, 1 - clarity))
    refined = request.edge_model is None and given and study.most_blocks <= DENSE_K
    return replace(plan, edge_model="assortative", score=Score(power), refined=refined)


def unaided_plan(columns: Columns, pilot: Pilot, features: list[Feature]) -> Plan:
    """The plain model, for attributes that must find clusters with no help from the edges."""
    study, request = columns.study, columns.study.request
    plan = replace(
        _plain(columns, features), diagnosis=replace(pilot.diagnosis, exact=True), unaided=True
    )
    if [(feature.kind, feature.weight) for feature in features] == [("categorical", None)]:
        lone = replace(plan.counted[0], weight=_LONE_WEIGHT, worth=_LONE_WEIGHT)
        plan = replace(plan, counted=(lone,))
    # While k is at stake, only sure labels give no credit for slicing one cloud.
    few = isinstance(request.k, int) and study.most_blocks <= DENSE_K
    usual = "general" if request.paper or few else "assortative"
    return replace(plan, edge_model=request.edge_model or usual)


def _plain(columns: Columns, features: list[Feature]) -> Plan:
    """The general model, with every column at its face value."""
    spread, wanted = overdispersed(columns.study.network), columns.study.request.degree_corrected
    given = isinstance(columns.study.request.k, int)
    reading = tuple(_with_worth(part, given) for part in columns.reading(features, tied=True))
    return Plan(
        Diagnosis("independent"),
        "general",
        Score(),
        counted_of(reading),
        corrected=spread if wanted is None else wanted,
        by_channel=spread,
    )


def _topics(columns: Columns, plan: Plan, features: list[Feature]) -> Candidate:
    """A rough fit from the clusters of a wide attribute."""
    study, k = columns.study, columns.study.request.k
    study.stage("weighing attributes")
    k = min(k if isinstance(k, int) else _PILOT_TOPICS, DENSE_K, study.network.n_nodes)
    views, problem = columns.starts(features), replace(problem_of(columns, plan), exact=False)
    starts = [one_hot(views.by_attributes(k, depth), k) for depth in _PILOT_DEPTHS]
    return max(problem.sweep_all(starts, LAP), key=lambda fit: fit.score)


def _with_worth(part: Part, k_given: bool, power: float = 0.0, repetition: float = 1.0) -> Part:
    """Evidence that is counted twice would pay for any number of blocks."""
    weight = part.term.weight
    if part.tempered:
        worth = max(min(part.worth * repetition, 1.0), min(part.worth, _MOST_WORTH))
    elif part.doubted and part.features[0].kind == "categorical":
        worth = weight**2 * (1 - power)  # or any cut along its levels would pay for its own names
    elif part.doubted:
        boost = 1 + _BOOST * power
        weight, worth = weight * boost, weight**2 * boost
    else:
        worth = weight if k_given else min(weight, 1.0)
    return part.weighted(weight, worth)


def _needs_general(columns: Columns, pilot: Pilot, features: list[Feature]) -> bool:
    """Whether blocks may lie where single moves and merges of communities do not reach."""
    study, request = pilot.study, pilot.study.request
    if request.edge_model is not None:
        return request.edge_model == "general"
    if request.init is not None:  # its blocks may be roles
        return study.most_blocks <= DENSE_K
    k = request.k if isinstance(request.k, int) else None
    if pilot.power or max(k or 0, pilot.count, study.labelled) > DENSE_K:
        return False
    faint = not pilot.clarity and (pilot.count != k or k == 1)
    typed = study.network.scheme.n_types > 1 + (study.network.sides is not None)
    too_few = pilot.count < (k or 0)
    # Any level of a category is a cluster, so only other values can show a gap within a community.
    # If the edges join nearest neighbours, they would have shown it.
    gaps = k is None and any(feature.kind != "categorical" for feature in features)
    gaps = gaps and pilot.count <= DENSE_K // 2 and not columns.are_nearest(features)
    return faint or typed or too_few or gaps
