"""How every kernel is compiled, and the arrays that kernels take."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .._data import Array

_CACHE_LINE = 64


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache on disk wherever that is possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder that it can write to
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, pasted into each caller."""
    return numba.njit(inline="always")(function)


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
