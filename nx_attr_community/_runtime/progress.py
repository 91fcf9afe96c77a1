"""The progress bar, the log, and the signal by which a fit's threads are stopped."""

import logging
import time
from concurrent.futures import CancelledError
from typing import Any

from .process import NO_FORK

logger = logging.getLogger("nx_attr_community")


class Progress:
    """One fit's reporter. Any of the fit's threads may call `sweep` and `checkpoint`."""

    def __init__(self, show: bool) -> None:
        self._show = show
        self._bar: Any = None
        self._cancelled = False
        self._runs = ""
        self._began = time.perf_counter()

    def __enter__(self) -> "Progress":
        if self._show:
            with NO_FORK:
                self._bar = _open_bar()
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        self.stage("stopped" if error else "done")
        if self._bar is not None:
            with NO_FORK:
                self._bar.close()

    def stage(self, name: str) -> None:
        logger.info("%s (at %.2f s)", name, time.perf_counter() - self._began)
        if self._bar is not None:
            with NO_FORK:
                self._bar.set_description_str(self._runs + name)

    def finished(self, done: int, total: int) -> None:
        """Count a whole fit among several. It stays before the stages of those that follow."""
        self._runs = f"{done} of {total} runs done: "
        self.stage("refitting")

    def sweep(self, change: float) -> None:
        """Count a sweep in which ``change`` of the probability moved."""
        logger.debug("sweep: change %.1e", change)
        if self._bar is not None:
            with NO_FORK:
                self._bar.set_postfix_str(f"change={change:.1e}", refresh=False)
                self._bar.update()
        self.checkpoint()

    def checkpoint(self) -> None:
        """Stop here if the fit was cancelled, and otherwise keep the bar's clock running."""
        if self._cancelled:
            raise CancelledError
        if self._bar is not None:
            with NO_FORK:
                self._bar.update(0)

    def cancel(self) -> None:
        """Make every thread raise at its next sweep or checkpoint."""
        self._cancelled = True


def _open_bar() -> Any:
    """A count with no total: how many sweeps a search takes is known only at its end."""
    from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the fit

    return Bar(desc="starting", unit=" sweeps", miniters=0)
