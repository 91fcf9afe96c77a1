"""The partitions that the descent of a network starts from."""

from itertools import islice

import numpy as np

from .._attributes.feature import Feature
from .._data import Array
from .._engine.linear import one_hot
from .._engine.shortlists import Beliefs
from .._search.effort import DENSE_K
from .._search.partitions import lists_of
from .._search.problem import Problem
from .._search.starts import fine_start, first_neighbours, from_labels, paper_start, spread_labels
from .columns import Columns
from .pilot import Pilot

UNPILOTED_K = 8  # blocks from which the general model comes down, without a pilot
_SPARE = 4  # and with one, the blocks beyond its communities
_MOST_MERGED = 128  # of the pilot's communities, that the general model takes as a start
_TOPICS = 32  # clusters of a wide attribute that are merged
_CROWDED = 128  # independent communities, beside which so few topics could only be worse
_LIGHT = (0, 2)  # steps of averaging attributes over neighbours
_DEEP = 16  # steps of averaging that leave little but the graph's own large divisions


def network_starts(columns: Columns, pilot: Pilot, problem: Problem) -> list[Beliefs]:
    """What the caller gave, and then each source of information. ``n_init`` sets the number."""
    study, request = columns.study, columns.study.request
    features = [feature for part in problem.reading for feature in part.features]
    starts: list[Beliefs] = []
    if request.init is not None and problem.dense:
        starts.append(spread_labels(study.spectrum, request.init))
    elif request.init is not None:
        starts.append(lists_of(request.init, study.known))
    if request.init is None or request.n_init is not None:
        starts += (_general if problem.dense else _assortative)(columns, pilot, problem, features)
    return starts[: request.n_init]


def _assortative(
    columns: Columns, pilot: Pilot, problem: Problem, features: list[Feature]
) -> list[Beliefs]:
    study, request = problem.study, problem.study.request
    k, labels = request.k if isinstance(request.k, int) else 0, []
    if study.is_taught and study.known is not None:
        labels.append(spread_labels(study.spectrum, study.known).argmax(axis=1))
    if 1 < k <= DENSE_K and not problem.exact and columns.are_nearest(features):
        # Such edges fall into clouds, and cannot tell which of those belong together.
        labels += [columns.starts(features).by_attributes(k, depth) for depth in _LIGHT]
        features = []
    elif pilot.count > 1 or k:
        labels.append((pilot.communities if pilot.communities.blocks.k >= k else pilot.fit).labels)
    else:
        labels.append(np.zeros(study.network.n_nodes, int))
    if features:
        labels += _by_attributes(columns, pilot, problem, features, k)
    while len(labels) < (request.n_init or 0):
        labels.append(fine_start(study.network, study.rng))
    return [lists_of(one, study.known) for one in labels]


def _by_attributes(
    columns: Columns, pilot: Pilot, problem: Problem, features: list[Feature], k: int
) -> list[Array]:
    network, views, labels = problem.study.network, columns.starts(features), []
    clusters = max(min(_TOPICS, int(network.n_nodes**0.5)), k)
    if problem.unaided:
        return [views.by_attributes(clusters, 0, 1)]
    if views.points is not None and columns.are_nearest(features):
        return [first_neighbours(network, views.points)]
    enough = pilot.count > _CROWDED or (pilot.clarity > 0 and pilot.count > k > 0)
    if not ((problem.exact and enough) or all(part.doubted for part in problem.reading)):
        averaged = any(
            part.tempered for part in problem.reading
        )  # a given weight is the plain model
        labels.append(views.by_attributes(clusters, int(averaged), 1))
    if not problem.exact and 1 < k <= DENSE_K:  # a few classes, with communities within them
        labels += [views.by_attributes(k, depth) for depth in (0, _DEEP)]
    if problem.exact and not pilot.clarity and pilot.count != k:
        labels.append(fine_start(network, problem.study.rng))  # attributes may keep these apart
    return labels


def _general(
    columns: Columns, pilot: Pilot, problem: Problem, features: list[Feature]
) -> list[Beliefs]:
    study, request, views = problem.study, problem.study.request, columns.starts(features)
    top = min(max(pilot.count, 2), DENSE_K) + _SPARE if pilot.is_run else UNPILOTED_K
    k = request.k if isinstance(request.k, int) else max(top, study.labelled)
    k = min(k, study.network.n_nodes)
    if request.paper:
        return [paper_start(problem.model, k, study.rng) for _ in range(request.n_init or 1)]
    if k == 1:
        return [np.ones((study.network.n_nodes, 1), np.float32)]
    starts: list[Beliefs] = []
    if study.known is not None:
        starts += from_labels(study.spectrum, study.known, k)
    if problem.unaided and features and pilot.count == 1:  # a higher likelihood is often a sliver's
        return [*starts, one_hot(views.by_attributes(k, 0, 4), k)]
    if pilot.count > 1 and pilot.communities.blocks.k <= _MOST_MERGED:
        starts.append(lists_of(pilot.communities.labels, study.known))
    count = max(views.essential, request.n_init or 0)
    return [*starts, *(one_hot(labels, k) for labels in islice(views.mixed(k), count))]
