"""Refusing a fit that is too large, before it starts."""

from collections.abc import Iterator
from dataclasses import replace

from .._errors import InputError
from .._optimise.race import MAX_K
from .._request import Request
from .footprint import largest_k, peak_bytes
from .memory import available_memory
from .progress import logger

_OVERHEAD = 200_000_000  # bytes for Numba's compiler, BLAS's buffers and the allocator's slack
_UNCHECKED = 20_000_000  # a search this small is spared the reading of the system's limits


def check_capacity(request: Request) -> None:
    """Raise `InputError` if k is past the widest kernel, or the fit would run out of memory."""
    _check_k(request)
    if (peak := peak_bytes(request)) < _UNCHECKED or (available := available_memory()) is None:
        return
    room, where = available
    need = peak + _OVERHEAD
    logger.info("the fit may need %s, and %s is free %s", _size(need), _size(room), where)
    if need <= room:
        return
    network = request.network
    k = f"k={request.k}" if isinstance(request.k, int) else f"k up to {largest_k(request)}"
    if remedies := _remedies(request, room - _OVERHEAD):
        advice = f"It would fit with {', or with '.join(remedies)}."
    else:
        advice = "No smaller setting fits: use a subgraph, or more memory."
    raise InputError(
        f"Fitting {network.n_nodes:,} nodes and {network.n_pairs:,} edges with {k} may need "
        f"{_size(need)} of memory, but only {_size(room)} is free {where}. {advice}"
    )


def _check_k(request: Request) -> None:
    limit = f"but a fit has at most {MAX_K} communities"
    if request.known is not None and (labels := int(request.known.max()) + 1) > MAX_K:
        raise InputError(f"known has {labels} different labels, {limit}. Merge some of them.")
    if request.init is not None and (blocks := int(request.init.max()) + 1) > MAX_K:
        raise InputError(
            f"init has {blocks} communities, {limit}. Merge the smallest, or leave init out."
        )
    if (k := largest_k(request)) > MAX_K:
        raise InputError(
            f"k {'is' if isinstance(request.k, int) else 'goes up to'} {k}, {limit}. Pass a "
            "smaller k, and fit each community again to divide it further."
        )


def _remedies(request: Request, room: int) -> list[str]:
    """Each single change that is enough, or else the cheapest settings together."""
    single = [
        ('inference="mean_field"', replace(request, mean_field=True)),
        ("n_init=1", replace(request, n_init=1)),
        *_smaller_k(request, room),
        ("attr=None", replace(request, columns=(), weights=())),
    ]
    if fitting := _fitting(single, room):
        return fitting
    lean, both = replace(request, mean_field=True, n_init=1), 'inference="mean_field", n_init=1'
    together = [(both, lean), *((f"{both}, {k}", other) for k, other in _smaller_k(lean, room))]
    return _fitting(together, room)[:1]


def _smaller_k(request: Request, room: int) -> Iterator[tuple[str, Request]]:
    """The largest given k that fits, if any does. Known labels set a floor under it."""
    floor = 2 if request.known is None else max(int(request.known.max()) + 1, 2)
    for k in range(largest_k(request), floor - 1, -1):
        if peak_bytes(smaller := replace(request, k=k)) <= room:
            yield f"k={k}", smaller
            return


def _fitting(options: list[tuple[str, Request]], room: int) -> list[str]:
    peaks = {name: peak_bytes(option) for name, option in options}
    return [f"{name} ({_size(peak + _OVERHEAD)})" for name, peak in peaks.items() if peak <= room]


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e10 else f"{count / 1e6:,.0f} MB"
