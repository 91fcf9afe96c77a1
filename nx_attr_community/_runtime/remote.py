"""Advancing starts as joblib tasks in other processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
import numpy as np

from .._data import Array
from .._engine.em import Limits, Model, Run, advance
from .blas import one_blas_thread
from .parcels import pack, unpack
from .progress import Progress

T = TypeVar("T")


class Workers:
    """The workers of joblib's active backend."""

    def __init__(self, n_jobs: int, progress: Progress) -> None:
        self._n_jobs, self._progress = n_jobs, progress

    def advance(
        self, model: Model, starts: Sequence[Any], sweeps: int, limits: Limits
    ) -> list[Run]:
        parcel, task = self._pack(model), joblib.delayed(advance_start)
        results = joblib.Parallel(self._n_jobs, batch_size=1)(
            task(parcel, pack(start), sweeps, limits) for start in starts
        )
        runs = []
        while results:
            run, changes = unpack(results.pop(0))
            runs.append(run)
            for change in changes:
                self._progress.sweep(change)
        return runs

    def each(self, task: Callable[[Any, Any], T], shared: Any, items: list[Any]) -> Iterator[T]:
        """In rounds of one item for each worker, between which progress can be shown."""
        parcel, delayed = self._share(shared), joblib.delayed(run_task)
        count = max(joblib.effective_n_jobs(self._n_jobs), 1)
        for at in range(0, len(items), count):
            calls = (delayed(task, parcel, pack(item)) for item in items[at : at + count])
            yield from map(unpack, joblib.Parallel(self._n_jobs, batch_size=1)(calls))

    def _share(self, data: Any) -> bytes | Array:
        """As an array, which joblib writes once to a memory map that all the tasks read."""
        return np.frombuffer(pack(data), np.uint8)

    def _pack(self, model: Model) -> bytes | Array:
        return self._share(model)


def run_task(task: Callable[[Any, Any], Any], shared: bytes | Array, item: bytes) -> bytes:
    return pack(task(unpack(shared), unpack(item)))


def advance_start(model: bytes | Array, start: bytes, sweeps: int, limits: Limits) -> bytes:
    """The task: a parcel of the run, and of the change in each of its sweeps."""
    changes: list[float] = []
    with one_blas_thread():
        run = advance(unpack(model), unpack(start), sweeps, limits, on_sweep=changes.append)
    return pack((run, changes))
