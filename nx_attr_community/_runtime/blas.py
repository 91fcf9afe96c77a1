"""Holding BLAS to one thread, since the order of its sums depends on how many it has."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Thread

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS before the libraries are listed)
from threadpoolctl import LibController, ThreadpoolController

from .process import NO_FORK, SharedSetting


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Every thread that calls BLAS for a fit does so in here. The last to leave restores it."""
    with _PROCESS_WIDE, ExitStack() as stack:
        stack.callback(_hold(per_thread=True))
        yield


def _hold(per_thread: bool) -> Callable[[], None]:
    """Limit the libraries of one kind, and return the function that restores them."""
    with NO_FORK:
        counts = {lib: lib.num_threads for lib, own in _libraries().items() if own == per_thread}
    counts = {lib: count for lib, count in counts.items() if count not in (1, None)}
    _set(dict.fromkeys(counts, 1))
    return lambda: _set(counts)


def _set(counts: dict[LibController, int]) -> None:
    if counts:
        with NO_FORK:
            for library, count in counts.items():
                library.set_num_threads(count)
            # Newer threadpoolctl ignores other threads until this one has left one of its blocks.
            with _controller().select(user_api=[]).limit():
                pass


@cache
def _controller() -> ThreadpoolController:
    """Listing the libraries takes milliseconds, and those that a fit uses are loaded by now."""
    return ThreadpoolController().select(user_api="blas")


@cache
def _libraries() -> dict[LibController, bool]:
    return {library: _is_per_thread(library) for library in _controller().lib_controllers}


def _is_per_thread(library: LibController) -> bool:
    """For MKL and OpenMP builds that depends on the platform and on threadpoolctl, so try it."""
    if getattr(library, "threading_layer", None) in ("pthreads", "disabled"):
        return False
    before = library.num_threads
    other = Thread(target=library.set_num_threads, args=(2 if before == 1 else 1,))
    other.start()
    other.join()
    if library.num_threads == before:
        return True
    _set({library: before})
    return False


_PROCESS_WIDE = SharedSetting(lambda: _hold(per_thread=False))
