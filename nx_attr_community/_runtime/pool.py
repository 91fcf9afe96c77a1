"""Where runs are advanced: in this thread, in several, or on joblib's workers."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from .._engine.em import Limits, Model, Run, advance
from .._engine.threads import ONE_THREAD, Threads
from .blas import one_blas_thread
from .progress import Progress, logger

if TYPE_CHECKING:
    from .remote import Workers

T = TypeVar("T")

# Numbers read in a sweep, below which threads lose more to the GIL than they gain.
_MIN_THREADED_WORK = 30_000
_POLL = 0.1  # seconds between looks for Ctrl-C, which does not end a wait on Windows


class Pool:
    """A context in which starts are advanced. Its results do not depend on ``n_jobs``."""

    def __init__(self, n_jobs: int | None, progress: Progress) -> None:
        self.progress = progress
        self._n_jobs = n_jobs
        self.threads = ONE_THREAD
        self._workers: Workers | None = None

    def __enter__(self) -> "Pool":
        with ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            # Nothing can have configured joblib unless it is imported.
            if self._n_jobs != 1 and (self._n_jobs is not None or "joblib" in sys.modules):
                self._spread(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error:
            self.progress.cancel()
        self._stack.close()

    def advance(
        self, model: Model, starts: Sequence[Any], sweeps: int, limits: Limits
    ) -> list[Run]:
        """The runs, in the order of ``starts``, each of which is what `em.advance` takes."""
        if len(starts) > 1:
            if self._workers:
                return self._workers.advance(model, starts, sweeps, limits)
            if (executor := self.threads.executor) and _suits_a_thread_each(model):
                return self._side_by_side(executor, model, starts, sweeps, limits)
        on_sweep = self.progress.sweep
        return [advance(model, start, sweeps, limits, self.threads, on_sweep) for start in starts]

    def each(self, task: Callable[..., T], shared: Any, items: list[Any]) -> list[T]:
        """``task(shared, item, pool)`` for each item, side by side, in pools of one thread."""
        results: list[T] = []
        alone = partial(task, shared, pool=Pool(1, self.progress))
        if self._workers:
            found = self._workers.each(partial(_apart, task), shared, items)
        elif executor := self.threads.executor:
            found = self._results(executor, alone, items)
        else:
            found = map(alone, items)
        for result in found:
            results.append(result)
            self.progress.finished(len(results), len(items))
        return results

    def _spread(self, stack: ExitStack) -> None:
        """Use threads, unless `joblib.parallel_config` names a backend of processes."""
        import joblib

        backend = joblib.parallel.get_active_backend(prefer="threads")[0]
        n_jobs = self._n_jobs or joblib.parallel.get_active_backend()[1] or backend.default_n_jobs
        if n_jobs == 1:
            return
        if type(backend).__name__ == "DaskDistributedBackend":
            from .cluster import Cluster

            self._workers = stack.enter_context(Cluster(n_jobs, self.progress, backend.client))
        elif (count := backend.effective_n_jobs(n_jobs)) == 1:
            return
        elif getattr(backend, "uses_threads", False):
            executor = ThreadPoolExecutor(count, "nx_attr_community")
            stack.callback(executor.shutdown, cancel_futures=True)
            self.threads = Threads(count, executor)
        else:
            from .remote import Workers

            self._workers = Workers(n_jobs, self.progress)
        logger.info("n_jobs=%d on %s", n_jobs, type(backend).__name__)

    def _side_by_side(
        self, executor: Executor, model: Model, starts: Sequence[Any], sweeps: int, limits: Limits
    ) -> list[Run]:
        """Not on joblib's threads, which it polls every 10 ms and abandons when interrupted."""

        def task(start: Any) -> Run:
            return advance(model, start, sweeps, limits, ONE_THREAD, self.progress.sweep)

        return list(self._results(executor, task, starts))

    def _results(
        self, executor: Executor, task: Callable[[Any], T], items: Sequence[Any]
    ) -> Iterator[T]:
        def limited(item: Any) -> T:
            with one_blas_thread():
                return task(item)

        for future in [executor.submit(limited, item) for item in items]:
            while wait([future], _POLL).not_done:
                self.progress.checkpoint()
            yield future.result()


def _apart(task: Callable[[Any, Any, Pool], T], shared: Any, item: Any) -> T:
    """On a worker."""
    with Pool(1, Progress(False)) as pool:
        return task(shared, item, pool)


def _suits_a_thread_each(model: Model) -> bool:
    """Whether a sweep is too short to share among threads, but long enough to run beside others."""
    layout = model.edges.layout
    work = len(layout.types) + sum(term.likelihood.work for term in model.terms)
    return len(layout.waves) == 1 and work >= _MIN_THREADED_WORK
