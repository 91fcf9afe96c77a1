"""Advancing starts as joblib tasks in other processes."""

from collections.abc import Sequence
from typing import Any

import joblib
import numpy as np

from .._data import Array
from .._engine.em import Limits, Model, Run, advance
from .blas import one_blas_thread
from .parcels import pack, unpack
from .progress import Progress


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

    def _pack(self, model: Model) -> bytes | Array:
        """As an array, which joblib writes once to a memory map that all the tasks read."""
        return np.frombuffer(pack(model), np.uint8)


def advance_start(model: bytes | Array, start: bytes, sweeps: int, limits: Limits) -> bytes:
    """The task: a parcel of the run, and of the change in each of its sweeps."""
    changes: list[float] = []
    with one_blas_thread():
        run = advance(unpack(model), unpack(start), sweeps, limits, on_sweep=changes.append)
    return pack((run, changes))
