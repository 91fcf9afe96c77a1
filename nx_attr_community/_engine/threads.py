"""Sharing a list of calls among threads, with results that do not depend on their number."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Threads:
    """The calling thread and ``count - 1`` more."""

    count: int = 1
    executor: Executor | None = None

    def map(self, task: Callable[[int, T], Any], items: Sequence[T]) -> list[Any]:
        """``task(thread, item)`` for each item, in the items' order whichever thread made it."""
        results: list[Any] = [None] * len(items)
        waiting = list(enumerate(items))

        def work(thread: int) -> None:
            for _ in items:
                try:
                    at, item = waiting.pop()
                except IndexError:
                    return
                results[at] = task(thread, item)

        others = range(1, min(self.count, len(items)))
        futures = [self.executor.submit(work, thread) for thread in others] if self.executor else []
        work(0)
        for future in futures:
            future.result()
        return results


ONE_THREAD = Threads()
