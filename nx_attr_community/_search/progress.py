"""The progress bar and the log."""

import logging

logger = logging.getLogger("nx_attr_community")


class Progress:
    def __init__(self, show: bool) -> None:
        self._show = show

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def stage(self, name: str) -> None:
        logger.info(name)

    def sweep(self, change: float) -> None:
        pass

    def checkpoint(self) -> None:
        pass
