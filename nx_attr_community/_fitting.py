"""The one path from the caller's arguments to a fit, which every public function takes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ._batches.fitting import BatchedSearch
from ._batches.labels import read_batch
from ._data import Array, Column, Network
from ._engine.em import Limits
from ._errors import CommunityCountWarning, ConvergenceWarning, InputError, InputWarning, warn
from ._finish.outcome import search
from ._inputs import options
from ._inputs.attributes import read_attributes
from ._inputs.edges import build_network
from ._inputs.graph import as_graph, vertex_names
from ._inputs.values import show
from ._request import Outcome, Request
from ._result.beliefs import likeliest
from ._result.build import build_fit, labels_in, null_fit
from ._result.fit import AttributedSBMFit
from ._result.ordering import sets_of
from ._result.recipe import Recipe
from ._runtime.capacity import check_capacity
from ._runtime.pool import Pool
from ._runtime.progress import Progress
from ._search.partitions import pieces_of

MAX_ITER = 500
TOL = 1e-4


@dataclass(frozen=True, eq=False)
class Found:
    """A finished search. Its sets alone take much less work than the whole fit."""

    communities: Callable[[], list[set[Any]]]
    fit: Callable[[], AttributedSBMFit]  # only if the search was ``described``


def search_graph(
    G: Any,
    attr: Any,
    k: Any,
    *,
    weight: Any,
    edge_type: Any,
    edge_model: Any,
    connected: Any,
    max_size: Any,
    resolution: Any,
    batch: Any,
    likelihood: Any,
    attr_weight: Any,
    degree_corrected: Any,
    known: Any,
    init: Any,
    n_init: Any,
    inference: Any,
    max_iter: Any,
    tol: Any,
    n_jobs: Any,
    progress: Any,
    seed: Any,
    described: bool = True,
) -> Found:
    settings = degree_corrected, n_init, inference, max_iter, tol, n_jobs, progress
    degree_corrected, n_init, inference, max_iter, tol, n_jobs, progress = options.read_settings(
        *settings
    )
    graph = as_graph(G)
    k = options.read_k(k, len(graph))
    rng = options.read_seed(seed)
    known_codes, known_labels = options.read_known(graph, known)
    start = options.read_init(graph, init)
    edge_model = options.read_edge_model(edge_model, start)
    connected = options.read_switch(connected, "connected")
    max_size = options.read_max_size(max_size)
    resolution = options.read_resolution(resolution, k, start)
    if not len(graph):
        return Found(list, null_fit)
    notes: list[str] = []
    columns = read_attributes(graph, attr, likelihood, notes)
    membership = read_batch(graph, batch)
    request = Request(
        columns=columns,
        weights=options.read_attr_weight(attr_weight, columns),
        k=_reconcile_k(k, len(known_labels), start),
        network=build_network(graph, weight, edge_type=edge_type),
        degree_corrected=None if isinstance(degree_corrected, str) else bool(degree_corrected),
        known=known_codes if known_labels else None,
        init=None if isinstance(start, str) else start,
        paper=isinstance(start, str) and start == "paper",
        n_init=None if isinstance(n_init, str) else int(n_init),
        mean_field=inference == "mean_field",
        limits=Limits(int(max_iter), float(tol)),
        edge_model=edge_model,
        connected=connected,
        max_size=max_size,
        resolution=resolution,
        described=described,
    )
    request = checked(request, known_labels, k is not None)
    if edge_model == "geometric" and degree_corrected is True:
        warn(
            'degree_corrected=True has no effect with edge_model="geometric", which takes the '
            "graph as given and has no degrees to fit. Leave one of the two out.",
            InputWarning,
        )
    with Progress(bool(progress)) as reporter, Pool(n_jobs, reporter) as pool:
        batched = membership and BatchedSearch(request, membership, reporter)
        run = partial(search, pool=pool, rng=rng)
        outcome = batched.run(run) if batched else run(request)
    labels = labels_in(outcome)
    batches = batched.keep(labels) if batched else None
    warn_about(request, outcome, np.bincount(labels))

    def fit() -> AttributedSBMFit:
        recipe = Recipe.of(request, likelihood, vertex_names(graph))
        built = build_fit(
            graph, weight, request, outcome, known_labels, edge_type, tuple(notes), recipe
        )
        return AttributedSBMFit._of(replace(built._state, batches=batches))

    return Found(partial(sets_of, graph.nodes, labels), fit)


def checked(request: Request, labels: tuple[Hashable, ...], k_given: bool) -> Request:
    """With only the values of k that can be met, if its options can be met at all."""
    request = _with_room(request, labels, k_given)
    if request.connected:
        _check_components(request)
    check_capacity(request)
    return request


def _reconcile_k(
    k: int | tuple[int, ...] | None, n_labels: int, start: str | Array
) -> int | tuple[int, ...] | None:
    """Known labels set a floor under k, and a starting partition stands in for an absent one."""
    if k is None:
        return None if isinstance(start, str) else max(int(start.max()) + 1, n_labels)
    candidates = (k,) if isinstance(k, int) else k
    if not (enough := tuple(candidate for candidate in candidates if candidate >= n_labels)):
        raise InputError(
            f"known has {n_labels} different labels, but k is at most {candidates[-1]}. "
            f"Pass k={n_labels} or more, or k=None."
        )
    return enough[0] if len(enough) == 1 else enough


def _with_room(request: Request, labels: tuple[Hashable, ...], k_given: bool) -> Request:
    """Without the values of k that cannot hold every node, in communities of `max_size`."""
    if (most := request.max_size) is None:
        return request
    if request.known is not None and (counts := np.bincount(request.known + 1)[1:]).max() > most:
        raise InputError(
            f"known gives {counts.max():,} nodes the label {show(labels[counts.argmax()])}, but "
            f"max_size is {most}. Pass max_size={counts.max()} or more, or divide that label."
        )
    if request.k is None:
        return request
    n, candidates = request.network.n_nodes, np.atleast_1d(request.k).tolist()
    parts = np.bincount(pieces_of(request.network)) if request.connected else np.array([n])
    least = int((-(-parts // most)).sum())
    if enough := tuple(k for k in candidates if k >= least):
        return replace(request, k=enough if len(enough) > 1 else enough[0])
    if not k_given:  # it was only that of the start
        return replace(request, k=None)
    raise InputError(
        f"{n:,} nodes need at least {least:,} {'connected ' * request.connected}communities of "
        f"max_size={most}, but k is {'at most ' * (len(candidates) > 1)}{candidates[-1]}. Pass "
        f"k={least} or more, or a larger max_size, or k=None."
    )


def _check_components(request: Request) -> None:
    """Connected communities are at least as many as the components."""
    count, k = int(pieces_of(request.network).max()) + 1, request.k
    if k is None or (most := k if isinstance(k, int) else k[-1]) >= count:
        return
    raise InputError(
        f"connected=True needs a community for each of the graph's {count:,} components, isolated "
        f"nodes included, but k is {'' if most == k else 'at most '}{most}. Pass k={count} or "
        "more, or k=None, or fit the largest component alone."
    )


def _about_a_giant(request: Request, outcome: Outcome, sizes: Array) -> str:
    remedies = []
    if request.k is None:
        remedies.append("pass k")
    if outcome.edge_model != "assortative":
        remedies.append('pass edge_model="assortative" for communities like Louvain\'s')
    if request.columns:
        remedies.append("compare with attr=None")
    if request.k is not None:
        remedies.append("leave k out")
    why = " It was read as a map, where a border needs a step in the attributes or a bottleneck."
    return (
        f"One community has {sizes[0]:,} of the {sizes.sum():,} nodes, though the graph can be "
        f"divided with a modularity of {outcome.overlooked:.2f}, which is well above chance."
        f"{why * (outcome.diagnosis.edges == 'map')} To divide it, {', or '.join(remedies)}."
    )


def warn_about(request: Request, outcome: Outcome, sizes: Array) -> None:
    """``sizes`` are those of the communities, largest first."""
    k = outcome.beliefs.shape[1]
    if not outcome.converged and request.limits.tol > 0:
        warn(
            f"The fit did not converge in {outcome.n_iter} sweeps: {outcome.change:.2g} of the "
            f"probability still moved in the last, against tol={request.limits.tol:g}. The "
            "beliefs are approximate. Raise max_iter or tol, or try a smaller k.",
            ConvergenceWarning,
        )
    if (found := len(sizes)) < k:
        warn(
            f"The data fill only {found} of {k} communities. Pass a smaller k"
            + ("." if request.k is None else ", or k=None."),
            CommunityCountWarning,
        )
    if outcome.overlooked:
        warn(_about_a_giant(request, outcome, sizes), CommunityCountWarning)
    if not isinstance(request.k, tuple):
        return
    lowest, highest = request.k[0], request.k[-1]
    floor = 1 if request.known is None else request.known.max() + 1
    if lowest < highest and (k == highest < sizes.sum() or k == lowest > floor):
        warn(
            f"k={k} was chosen at the edge of the range searched, {lowest} to {highest}, so "
            "the data may support a value beyond it. Pass a wider range as k, or a number.",
            CommunityCountWarning,
        )


def default_partition(
    network: Network,
    columns: Sequence[Column],
    weights: Sequence[float | None],
    k: int | None,
    pool: Pool,
    rng: np.random.Generator,
) -> tuple[Array, list[float]]:
    """Each node's block and each column's weight at default settings, for input already read."""
    request = Request(
        network=network,
        columns=columns,
        weights=weights,
        k=k,
        degree_corrected=None,
        known=None,
        init=None,
        paper=False,
        n_init=None,
        mean_field=False,
        limits=Limits(MAX_ITER, TOL),
    )
    check_capacity(request)
    outcome = search(request, pool, rng)
    return likeliest(outcome.beliefs)[0], [usage.weight for usage in outcome.usage]
