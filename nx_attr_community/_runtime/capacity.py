"""Refusing a fit that is too large, before it starts."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace

from .._engine import kernels, sparse_kernels
from .._errors import InputError
from .._request import Request
from .._search.effort import MAX_K
from .footprint import largest_k, least_bytes, peak_bytes, starts_dense
from .memory import available_memory
from .progress import logger

# Bytes for Numba's compiler, BLAS's buffers and the allocator's slack. A process that has made a
# fit holds them already, and they no longer count as free.
_OVERHEAD = 200_000_000
_UNCHECKED = 20_000_000  # a search this small is spared the reading of the system's limits
_OVERRIDE = "NX_ATTR_COMMUNITY_MEMORY_CHECK"

Estimate = Callable[[Request], int]


def check_capacity(request: Request) -> None:
    """Raise `InputError` if k is past the widest kernel, or the fit cannot have the memory."""
    if starts_dense(request):
        _check_k(request)
    if (least := least_bytes(request)) < _UNCHECKED or (available := _available()) is None:
        return
    room, where = available
    need = _need(least)
    logger.info(
        "the fit needs about %s or more, and %s is free %s", _size(need), _size(room), where
    )
    if need <= room:
        return
    network = request.network
    k = (
        f"k={request.k}"
        if request.k is None or isinstance(request.k, int)
        else f"k up to {request.k[-1]}"
    )
    if remedies := _remedies(request, room, peak_bytes):
        advice = f"It would fit with {', or with '.join(remedies)}."
    elif remedies := _remedies(request, room, least_bytes):
        advice = f"It might fit with {', or with '.join(remedies)}."
    else:
        advice = "No smaller setting fits: use a subgraph, or more memory."
    raise InputError(
        f"Fitting {network.n_nodes:,} nodes and {network.n_pairs:,} edges with {k} needs about "
        f"{_size(need)} of memory or more, but only {_size(room)} is free {where}. {advice} To go "
        f"ahead anyway, set the environment variable {_OVERRIDE}=0."
    )


def check_general(request: Request, k: int) -> None:
    """Likewise, once the plan has turned to a general model of ``k`` blocks."""
    check_capacity(replace(request, k=k, edge_model="general"))


def _available() -> tuple[int, str] | None:
    return None if os.environ.get(_OVERRIDE) == "0" else available_memory()


def _need(arrays: int) -> int:
    warm = any(getattr(module.propagate, "signatures", ()) for module in (kernels, sparse_kernels))
    return arrays + (0 if warm else _OVERHEAD)


def _check_k(request: Request) -> None:
    limit = f"but the general edge model has at most {MAX_K} blocks"
    other = 'pass edge_model="assortative"' + ' without init="paper"' * request.paper
    if request.known is not None and (labels := int(request.known.max()) + 1) > MAX_K:
        raise InputError(f"known has {labels} different labels, {limit}. Merge some, or {other}.")
    if request.init is not None and (blocks := int(request.init.max()) + 1) > MAX_K:
        raise InputError(f"init has {blocks} communities, {limit}. Merge the smallest, or {other}.")
    if (k := largest_k(request)) > MAX_K:
        verb = "is" if isinstance(request.k, int) else "goes up to"
        raise InputError(f"k {verb} {k}, {limit}. Make it smaller, or {other}.")


def _remedies(request: Request, room: int, estimate: Estimate) -> list[str]:
    """Each single change that is enough, or else the cheapest settings together."""
    single = [
        ('inference="mean_field"', replace(request, mean_field=True)),
        ("n_init=1", replace(request, n_init=1)),
        *_smaller_k(request, room, estimate),
        ('edge_model="assortative"', replace(request, edge_model="assortative")),
        ("attr=None", replace(request, columns=(), weights=())),
    ]
    if fitting := _fitting(single, room, estimate):
        return fitting
    lean, both = replace(request, mean_field=True, n_init=1), 'inference="mean_field", n_init=1'
    together = [
        (both, lean),
        *((f"{both}, {k}", other) for k, other in _smaller_k(lean, room, estimate)),
    ]
    return _fitting(together, room, estimate)[:1]


def _smaller_k(request: Request, room: int, estimate: Estimate) -> Iterator[tuple[str, Request]]:
    """The largest given k that fits, if any does. Known labels set a floor under it."""
    if not starts_dense(request):  # k costs the sparse models nothing
        return
    floor = 2 if request.known is None else max(int(request.known.max()) + 1, 2)
    for k in range(min(largest_k(request), MAX_K), floor - 1, -1):
        if _need(estimate(smaller := replace(request, k=k))) <= room:
            yield f"k={k}", smaller
            return


def _fitting(options: list[tuple[str, Request]], room: int, estimate: Estimate) -> list[str]:
    peaks = {name: _need(estimate(option)) for name, option in options}
    return [f"{name} ({_size(peak)})" for name, peak in peaks.items() if peak <= room]


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e10 else f"{count / 1e6:,.0f} MB"
