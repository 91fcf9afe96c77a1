"""The starts that a graph which is no space is fitted from."""

from itertools import islice

import numpy as np

from .._attributes.feature import Feature
from .._edges.assortative import Assortative
from .._engine import simd
from .._engine.em import Run
from .._engine.linear import one_hot
from .._engine.shortlists import Beliefs, Shortlists
from .._search import hierarchy
from .._search.effort import SETTLE
from .._search.partitions import lists_of, without_empty
from .._search.problem import Problem
from .._search.starts import fine_start, from_labels, paper_start, spread_labels
from .facts import PILOT_DEPTHS, Facts

_BUDGET = 2e7  # numbers read in one sweep of all dense starts together
_MOST_STARTS = 10
_TOPICS, _TOPIC_DEPTH = 32, 2  # clusters of a wide attribute that are merged, and its averaging
_SMALL_GRAPH = 5000  # ends of edges
_DEEP = 16  # steps of averaging that leave little but the graph's own large divisions


def sparse_starts(
    facts: Facts, features: list[Feature], problem: Problem, k: int | None
) -> list[Beliefs | Run]:
    """The pilot's communities, and the topics of a wide attribute."""
    study, request = facts.study, facts.study.request
    pilot = facts.pilot.communities if k is None else facts.pilot.fit  # a given k may be higher
    labels = [pilot.labels if request.init is None else request.init]
    plain = not (features or study.labelled or k or request.n_init) and request.init is None
    if plain and facts.power == facts.pilot.power:  # then it is the pilot's own problem
        return [facts.pilot.communities.run]
    crowded = facts.holds and facts.count > 4 * _TOPICS  # then so few topics could only be worse
    if request.init is None and not crowded and any(part.wide for part in problem.reading):
        clusters = max(min(_TOPICS, int(study.network.n_nodes**0.5)), k or 0)
        small = len(study.network.indices) < _SMALL_GRAPH  # where neighbours are least to go by
        depths = (_TOPIC_DEPTH, 0)[: 1 + small]
        labels += [facts.starts(features).by_attributes(clusters, depth, 1) for depth in depths]
    if features and request.init is None and facts.holds and not facts.pilot.clarity:
        labels.append(fine_start(study.network, study.rng))  # the attributes may keep them apart
    while len(labels) < (request.n_init or 0):
        labels.append(fine_start(study.network, study.rng))
    return [lists_of(one, study.known) for one in labels[: request.n_init]]


def dense_starts(
    facts: Facts, features: list[Feature], unaided: bool, problem: Problem, k: int | None
) -> list[Beliefs]:
    """What the caller gave, the pilot's communities, and then each source of information."""
    study, request, views = facts.study, facts.study.request, facts.starts(features)
    assert k is not None
    if request.paper:
        return [paper_start(problem.model, k, study.rng) for _ in range(request.n_init or 1)]
    if k == 1:
        return [np.ones((study.network.n_nodes, 1), np.float32)]
    starts: list[Beliefs] = []
    if request.init is not None:
        starts = [spread_labels(study.spectrum, request.init)]
        if request.n_init is None:
            return starts
    elif study.known is not None:
        starts = [*from_labels(study.spectrum, study.known, k)]
    if unaided and views.points is not None:  # a higher likelihood is often that of a sliver
        return [*starts, one_hot(views.by_attributes(k, 0, 4), k)]
    if facts.count > 1:
        if level := _clear_level(facts, problem, k):
            return [level]
        starts.append(merged := without_empty(facts.pilot.communities.run.beliefs))
        if merged.k < min(k, facts.pilot.lists.k) and views.points is not None:
            starts.append(facts.pilot.lists)
    if request.n_init is None or len(starts) < request.n_init:
        starts += (_for_blocks if facts.holds else _for_classes)(facts, features, problem, k)
    extra = islice(views.mixed(k), max((request.n_init or 0) - len(starts), 0))
    return [*starts, *(one_hot(labels, k) for labels in extra)][: request.n_init]


def _for_blocks(facts: Facts, features: list[Feature], problem: Problem, k: int) -> list[Beliefs]:
    """Every source once; and more, as far as they are cheap, if the pilot fell short."""
    network, views = facts.study.network, facts.starts(features)
    rows = len(network.indices) + 10 * network.n_nodes
    rows += sum(part.term.likelihood.work for part in problem.reading) // 4
    room = int(min(_BUDGET / (simd.width_for(k) * rows), _MOST_STARTS))
    room *= facts.count < k - 2 * (facts.most is None) or facts.count == 1 or facts.typed
    partitions = islice(views.mixed(k), max(room, views.essential))
    starts: list[Beliefs] = [one_hot(labels, k) for labels in partitions]
    if room > views.essential and k + 2 <= network.n_nodes // 2:  # merging mends a missed block
        starts.append(one_hot(views.by_spectrum(k + 2), k + 2))
    return starts


def _for_classes(facts: Facts, features: list[Feature], problem: Problem, k: int) -> list[Beliefs]:
    """Classes that have communities within them show best in averaged or merged attributes."""
    views, pilot = facts.starts(features), facts.pilot
    if views.points is None:
        return [pilot.lists, one_hot(views.by_spectrum(k), k)]
    topics = lists_of(views.by_attributes(_TOPICS, _TOPIC_DEPTH, 1), None)
    reading = facts.reading(features, tied=True)
    sparse = Problem(facts.study, Assortative(pilot.graph), problem.judge, reading)
    starts = [one_hot(views.by_attributes(k, depth), k) for depth in (*PILOT_DEPTHS, _DEEP)]
    return [without_empty(sparse.sweep(topics, SETTLE).run.beliefs), *starts]


def _clear_level(facts: Facts, problem: Problem, k: int) -> Shortlists | None:
    """If independent communities fall plainly into a given k groups, those are the answer."""
    study, lists = facts.study, facts.pilot.lists
    if facts.power or study.request.k != k or lists.k <= k or problem.known is not None:
        return None
    jump = hierarchy.JUMP / 2  # the caller's k is evidence too
    tree = hierarchy.tree_of(study.network, lists.labels, lists.k, problem.points, jump=jump)
    return lists.renamed(hierarchy.cut(tree, k)) if k in tree.levels else None
