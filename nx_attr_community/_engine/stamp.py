"""A digest of all that goes into a kernel's machine code, which follows names across files."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from numbers import Number
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numpy as np
from numba.core.dispatcher import Dispatcher

_CONSTANTS = Number | str | bytes | np.generic | np.dtype | Enum | None
_digests: dict[str, tuple[object, str]] = {}  # by module: its spec, which a reload renews


def stamp_of(function: Any) -> str:
    """Digest the files of the package's code that `function` reaches, and the constants it reads.

    A file is read the first time that it is reached, and stands for the code in memory from then
    on. So call this on import too: an upgrade may replace the files under a running process.
    """
    walk = _Walk(function.__module__.partition(".")[0])
    walk.compiled(function)
    options = _digest(sys.modules[f"{__package__}.jit"])
    facts = (np.__version__, llvmlite.__version__, options, *sorted(walk.facts))
    return hashlib.sha256(repr(facts).encode()).hexdigest()


class _Walk:
    def __init__(self, package: str) -> None:
        self.facts: set[str] = set()
        self._package = package
        self._seen: set[Any] = set()

    def compiled(self, function: Any) -> None:
        """A function that Numba compiles takes in only what it names."""
        if function in self._seen:
            return
        self._seen.add(function)
        self.facts.add(_digest(sys.modules[function.__module__]))
        self._names(function.__globals__, sorted(set(_names_in(function.__code__))), ())
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        self._value(function.__qualname__, (function.__defaults__, cells))

    def _names(self, space: dict[str, Any], names: list[str], path: tuple[Any, ...]) -> None:
        for name in filter(space.__contains__, names):
            value = space[name]
            if not isinstance(value, ModuleType):
                self._value(f"{space['__name__']}.{name}", value)
            elif self._is_ours(value.__name__) and value not in path:
                self._names(vars(value), names, (*path, value))

    def _value(self, name: str, value: Any) -> None:
        if isinstance(value, tuple):
            for key, item in zip(getattr(value, "_fields", range(len(value))), value, strict=True):
                self._value(f"{name}[{key}]", item)
        elif isinstance(value, np.ndarray):
            self.facts.add(f"{name}={value.dtype}{value.shape}{value.tobytes().hex()}")
        elif isinstance(value, _CONSTANTS):
            self.facts.add(f"{name}={value!r}")
        elif callable(value):
            # A name can be bound to other code in a file that holds none.
            home = getattr(value, "__module__", None) or ""
            self.facts.add(f"{name}={home}.{getattr(value, '__name__', '')}")
            if self._is_ours(home) and isinstance(value, Dispatcher):
                self.compiled(value.py_func)
            elif self._is_ours(home):
                self._extension(sys.modules[home])

    def _extension(self, module: ModuleType) -> None:
        """Intrinsics and overloads register code that no name leads to, so all of it counts."""
        if module in self._seen:
            return
        self._seen.add(module)
        self.facts.add(_digest(module))
        for name, value in list(vars(module).items()):
            if isinstance(value, ModuleType) and self._is_ours(value.__name__):
                self._extension(value)
            elif not name.startswith("__"):
                self._value(f"{module.__name__}.{name}", value)

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] == self._package


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def _digest(module: ModuleType) -> str:
    spec: Any = module.__spec__
    if module.__name__ not in _digests or _digests[module.__name__][0] is not spec:
        content = spec.loader.get_data(spec.origin)
        _digests[module.__name__] = spec, hashlib.sha256(content).hexdigest()
    return _digests[module.__name__][1]
