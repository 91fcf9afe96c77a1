"""Pickling that cannot change a result.

Plain pickle makes a strided array contiguous, and NumPy and BLAS may sum it in another order.
Memory maps and Dask hand back read-only arrays, for which Numba compiles every kernel again.
Arrays come out of a parcel writable, and with the strides that they went in with.
"""

import io
import pickle
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from .._data import Array

# What this process already has, by name, so that parcels need only name it.
RESIDENT: WeakValueDictionary[str, Any] = WeakValueDictionary()


def pack(value: Any, names: Mapping[int, str] | None = None) -> bytes:
    """``names`` has, by ``id``, the objects that the receiver will find in `RESIDENT`."""
    file = io.BytesIO()
    _Packer(file, names or {}).dump(value)
    return file.getvalue()


def unpack(parcel: bytes | Array) -> Any:
    return _Unpacker(io.BytesIO(parcel if isinstance(parcel, bytes) else parcel.data)).load()


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, names: Mapping[int, str]) -> None:
        super().__init__(file, protocol=5)
        self._names = names

    def persistent_id(self, value: Any) -> str | None:
        return self._names.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or value.dtype.kind not in "biuf" or not value.size:
            return NotImplemented
        entries = pickle.PickleBuffer(np.ascontiguousarray(value).data)
        return _rebuild, (entries, value.dtype.str, value.shape, value.strides)


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return RESIDENT[name]


def _rebuild(
    entries: bytes | bytearray, dtype: str, shape: tuple[int, ...], strides: tuple[int, ...]
) -> Array:
    values = np.frombuffer(entries, dtype).reshape(shape)
    if values.strides == strides and values.flags.writeable:
        return values
    reaches = [(size - 1) * stride for size, stride in zip(shape, strides, strict=True)]
    room = np.empty(sum(map(abs, reaches)) + values.itemsize, np.uint8)
    array: Array = np.ndarray(shape, dtype, room, -sum(min(r, 0) for r in reaches), strides)
    array[...] = values
    return array
