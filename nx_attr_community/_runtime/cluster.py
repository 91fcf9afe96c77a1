"""Dask workers, which keep the graph and the attributes for the length of a fit.

Scattered data is lost with its worker, and Dask drops spare copies of it whenever no task needs
them. A worker plugin is sent to each worker once, to those that join later too, and it stays.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any
from uuid import uuid4

import dask
from distributed import Client, WorkerPlugin

from .._engine.em import Model
from .parcels import RESIDENT, pack, unpack
from .process import SharedSetting
from .progress import Progress, logger
from .remote import Workers

_RETRIES, _PAUSE = 4, 0.25  # seconds for the scheduler to notice that a worker is gone


class Cluster(Workers):
    """A context, at whose end the data is taken off the workers again."""

    def __init__(self, n_jobs: int, progress: Progress, client: Client) -> None:
        super().__init__(n_jobs, progress)
        self._client = client
        self._names: dict[int, str] = {}
        self._stack = ExitStack()

    def __enter__(self) -> "Cluster":
        self._stack.enter_context(_LARGE_TASKS)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _pack(self, model: Model) -> bytes:
        """As bytes, which joblib does not scatter: the scheduler can then rerun any task."""
        for data in (model.edges.layout, model.edges.degrees, *(t.likelihood for t in model.terms)):
            if id(data) not in self._names:
                self._send(data)
        return pack(model, self._names)

    def _share(self, data: Any) -> bytes:
        self._send(data)
        return pack(data, self._names)

    def _send(self, data: Any) -> None:
        name = f"nx_attr_community-{type(data).__name__}-{uuid4().hex}"
        # When the cluster is down to one thread, joblib runs the tasks in this process.
        RESIDENT[name], self._names[id(data)] = data, name
        self._stack.callback(self._withdraw, name, data)
        plugin = _Delivery(name, pack(data))
        logger.debug("sending %s to the workers: %d bytes", name, len(plugin.parcel))
        for _ in range(_RETRIES):
            with suppress(OSError):  # a worker was lost, and the others may not all have it yet
                self._client.register_plugin(plugin, name)
                return
            time.sleep(_PAUSE)
        self._client.register_plugin(plugin, name)

    def _withdraw(self, name: str, data: Any) -> None:
        """``data`` is held until now, so that no other object can take its ``id``."""
        with suppress(OSError, KeyError, ValueError):  # a worker is lost, or never had the plugin
            self._client.unregister_worker_plugin(name)


class _Delivery(WorkerPlugin):
    def __init__(self, name: str, parcel: bytes) -> None:
        self.name, self.parcel = name, parcel

    def setup(self, worker: Any) -> None:
        self._data = RESIDENT.setdefault(self.name, unpack(self.parcel))
        del self.parcel


def _allow_large_tasks() -> Callable[[], None]:
    """Dask warns of each task over 10 MB, and advises scattering. A start is often larger."""
    setting = dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"})
    return lambda: setting.__exit__(None, None, None)


_LARGE_TASKS = SharedSetting(_allow_large_tasks)
