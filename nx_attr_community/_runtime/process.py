"""State that belongs to the whole process, kept sound across threads and forks."""

import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property

from numba.core.compiler_lock import global_compiler_lock

# A fork waits for this lock, so a child never inherits half of what is done under it.
NO_FORK = threading.RLock()


class SharedSetting:
    """A process-wide setting that is in force while any thread is inside this context.

    ``apply`` makes the setting and returns the function that undoes it.
    """

    def __init__(self, apply: Callable[[], Callable[[], object]]) -> None:
        self._apply = apply
        self._holders: list[int] = []
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._drop_other_threads)

    def __enter__(self) -> None:
        with NO_FORK:
            if not self._holders:
                self._undo = self._apply()
            self._holders.append(threading.get_ident())

    def __exit__(self, *error: object) -> None:
        with NO_FORK:
            self._release(threading.get_ident())

    def _release(self, thread: int) -> None:
        self._holders.remove(thread)
        if not self._holders:
            self._undo()

    def _drop_other_threads(self) -> None:
        for thread in [holder for holder in self._holders if holder != threading.get_ident()]:
            self._release(thread)


def _unlock_cached_properties() -> None:
    """Before Python 3.12 each has one lock for all instances, which a lost thread may hold."""
    package = __name__.partition(".")[0]
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(package)]
    classes = {item for m in modules for item in vars(m).values() if isinstance(item, type)}
    for member in (member for cls in classes for member in vars(cls).values()):
        if isinstance(member, cached_property):
            vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compilation could never compile.
    for _lock in (NO_FORK, global_compiler_lock):
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )
    if sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_unlock_cached_properties)
