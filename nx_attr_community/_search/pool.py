"""Where runs are advanced: in this thread, in several, or on joblib's workers."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import joblib

from .._data import Array
from .._engine.em import Limits, Model, Run, advance
from .._engine.sweeper import Threads
from .progress import Progress


class Pool:
    """A context in which starts are advanced. Its results do not depend on ``n_jobs``."""

    def __init__(self, n_jobs: int | None, progress: Progress) -> None:
        self.progress = progress
        self._n_jobs = n_jobs
        self._stack = ExitStack()

    def __enter__(self) -> "Pool":
        count = joblib.effective_n_jobs(self._n_jobs)
        executor = self._stack.enter_context(ThreadPoolExecutor(count)) if count > 1 else None
        self._threads = Threads(count, executor)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    def advance(
        self, model: Model, starts: Sequence[Array | Run], sweeps: int, limits: Limits
    ) -> list[Run]:
        on_sweep = self.progress.sweep
        return [advance(model, s, sweeps, limits, self._threads, on_sweep) for s in starts]
