"""Numba's disk cache, made so that it never serves stale code and never fails a fit.

Numba stamps an entry by the kernel's own file alone, and has no public hook to do otherwise.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from .stamp import stamp_of

_log = logging.getLogger("nx_attr_community")


@contextmanager
def at_the_cost_of_time() -> Iterator[None]:
    """A full disk or a damaged file can raise anything, and compiling again mends them all."""
    try:
        yield
    except Exception as error:
        _log.debug("Numba's cache is not used: %r", error)


@cache
def announce_compiling() -> None:
    """Once in a process, and only to a person: scripts and logs stay quiet."""
    with at_the_cost_of_time():
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            message = "nx_attr_community is compiling for this machine, which takes a few seconds."
            print(message, file=sys.stderr, flush=True)


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba calls this before each compilation, when all of the kernel's names are bound."""
        self.disable()
        with at_the_cost_of_time():
            stamp = stamp_of(self._function)
            self._cache_file = _Entries(self.cache_path, self._impl.filename_base, stamp)
            self.enable()
            if (loaded := super().load_overload(sig, target_context)) is not None:
                return loaded
        announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with at_the_cost_of_time():
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), tuple(_fields(sig))


def _fields(kinds: Any) -> Iterator[tuple[str, ...]]:
    """Numba takes a named tuple for the same type after its fields are reordered."""
    for kind in kinds:
        yield tuple(getattr(kind, "fields", ()))
        yield from _fields(getattr(kind, "types", ()))


class _Entries(IndexDataCacheFile):
    """Each entry says what it is.

    Numba writes its index first and reuses the names of files. After a failed write, or a race
    between two processes, the index alone would lead to another version's or signature's code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        return entry[1] if entry and entry[0] == self._label(key) else None

    def _label(self, key: Any) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key

    def _load_index(self) -> Any:
        with at_the_cost_of_time():
            return super()._load_index()
        return {}  # so that the next save replaces it
