"""How every kernel is compiled, and the arrays that kernels take."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from .._data import Array
from .cache import KernelCache, at_the_cost_of_time
from .stamp import stamp_of

_CACHE_LINE = 64


def kernel(function: Callable[..., Any], **extra: Any) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache on disk wherever that is possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options, **extra)(function)
    if compiled is function:
        return _needs_the_jit
    with at_the_cost_of_time():
        stamp_of(function)
        compiled._cache = KernelCache(function)
        compiled.compile = _without_collections()(compiled.compile)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums the compiler may reorder, so that they use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, pasted into each caller."""
    with at_the_cost_of_time():
        stamp_of(function)
    return numba.njit(inline="always")(function)


def borrowing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that makes no array, and so need not count references to those that it is given."""
    return kernel(function, _nrt=False)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage among them takes seconds.

    Under the compiler's lock, no other kernel and no fork sees the collector paused.
    """
    with global_compiler_lock:
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def _needs_the_jit(*args: Any, **kwargs: Any) -> NoReturn:
    raise RuntimeError(
        "Numba's compiler is switched off by NUMBA_DISABLE_JIT, and the vector instructions of "
        "nx_attr_community cannot run without it. Unset NUMBA_DISABLE_JIT (DISABLE_JIT in "
        "numba.config or .numba_config.yaml), and start Python again."
    )


def empty_rows(n: int, width: int) -> Array:
    """Float32 rows that do not straddle cache lines, which would double the misses."""
    raw = np.empty(n * width + _CACHE_LINE // 4, np.float32)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE // 4
    return raw[skip : skip + n * width].reshape(n, width)


def padded(values: Array, width: int, fill: float = 0.0) -> Array:
    """``values`` as contiguous float32, with the last axis filled out to ``width``."""
    if values.shape[-1] == width:
        return np.ascontiguousarray(values, np.float32)
    rows = np.full((*values.shape[:-1], width), fill, np.float32)
    rows[..., : values.shape[-1]] = values
    return rows
