"""The arrays, tensors and scalars of any library, as NumPy's, SciPy's or Python's own."""

from collections.abc import Iterable
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array
from .._errors import InputError
from .frames import contents, is_series
from .values import is_instance

# How far apart rounding leaves two results that should be equal, as in a correlation or normalised
# matrix: 16 times the type's precision. That would be 12% of a bfloat16, but libraries sum 16-bit
# floats in 32 bits, so 4 times will do for those.
_ROUNDING = {"bfloat16": 2.0**-5, "float16": 2.0**-8, "float32": 2.0**-19, "float": 2.0**-48}


def native(value: Any) -> Any:
    """An array of any library as a NumPy array, a SciPy matrix or a list, and a 0-d one as its
    scalar. Anything else comes back as it is. The result may share its memory.
    """
    if type(value) is np.ndarray and value.ndim and value.dtype.isbuiltin == 1:
        return value
    kind: type = type(value)
    if not _is_wrapper(kind):
        return value
    if is_instance(value, "pyarrow", "Scalar"):
        return value.as_py()
    if is_series(value):
        data, _ = contents(value)
        return data if isinstance(data, list) else np.asarray(data)
    array = _as_array(value)
    if array.ndim:
        return array
    return None if np.ma.is_masked(array) else np.asarray(array)[()]


def natives(values: list[Any]) -> list[Any]:
    """`native` of each value. It is the same list if none is an array."""
    return list(map(native, values)) if any(map(_is_wrapper, set(map(type, values)))) else values


@lru_cache(256)
def _is_wrapper(kind: type) -> bool:
    if issubclass(kind, np.generic):
        return kind.__module__ == "ml_dtypes"
    return hasattr(kind, "__array__") or hasattr(kind, "as_py")


def _as_array(value: Any) -> Any:
    try:
        if hasattr(value, "detach"):  # PyTorch converts nothing that is in a graph or on a GPU
            value = value.detach()
            value = value.cpu() if hasattr(value, "cpu") else value
            if "sparse" in str(getattr(value, "layout", "")):
                return _from_sparse_tensor(value)
            if any(name in str(getattr(value, "dtype", "")) for name in ("bfloat", "float8")):
                value = value.float()
        array = np.asanyarray(value)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            f"A {type(value).__name__} cannot be read as an array ({error}). Convert it to a "
            "NumPy array or a SciPy sparse matrix."
        ) from error
    if array.dtype.type.__module__ == "ml_dtypes":  # the narrow types of JAX and TensorFlow
        return array.astype(np.float32 if "float" in array.dtype.name else np.int64)
    return array


def _from_sparse_tensor(tensor: Any) -> Any:
    if "coo" not in str(tensor.layout):
        tensor = tensor.to_sparse_coo()
    tensor = tensor.coalesce()
    places, entries = native(tensor.indices()), native(tensor.values())
    if len(places) != 2 or entries.ndim != 1:
        return _as_array(tensor.to_dense())
    return sparse.coo_array((storable(entries), tuple(places)), shape=tuple(tensor.shape))


def storable(array: Any) -> Any:
    """`array` in a type that SciPy stores: not float16, and in this machine's byte order."""
    kind = array.dtype.newbyteorder("=")
    kind = np.dtype(np.float32) if kind == np.float16 else kind
    if kind == array.dtype or not sparse.issparse(array):
        return array if kind == array.dtype else array.astype(kind)
    wider = copy(array)  # SciPy's own astype tidies the caller's matrix in place
    wider.data = array.data.astype(kind)
    return wider


def rounding_of(array: Any) -> float:
    """The relative gap that rounding can open between two results of `array`'s own type."""
    kind = getattr(array, "dtype", float)
    name = str(getattr(kind, "name", kind))
    return next((share for key, share in _ROUNDING.items() if key in name), 0.0)


def listed(values: Iterable[Any]) -> list[Any]:
    """The items, with None for a masked one. ``tolist`` alone makes some times bare integers."""
    if not isinstance(values, np.ndarray):
        return natives(list(values))
    if values.dtype.kind in "mM":
        return list(unmasked(values))
    return natives(values.tolist()) if values.dtype.kind == "O" else list(values.tolist())


def unmasked(array: Array) -> Array:
    """A plain array, with NaN, NaT or None for each masked entry."""
    if not np.ma.is_masked(array):
        return np.asarray(array)
    kind, blank = array.dtype.kind, np.array(None)
    if kind in "mM":
        blank = np.array("NaT", array.dtype)
    elif kind == "f" or (
        kind in "biu" and array.size > len(array)
    ):  # single values may be exact codes
        blank = np.array(np.nan)
    return np.where(np.ma.getmaskarray(array), blank, np.asarray(array))
