import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

from nx_attr_community._runtime import blas


@pytest.fixture
def counts():
    """A function that reads BLAS's thread counts, which are 2 to begin with."""
    controller = ThreadpoolController().select(user_api="blas")
    before = {library: library.num_threads for library in blas._controller().lib_controllers}
    blas._set(dict.fromkeys(before, 2))
    if {library.num_threads for library in before} != {2}:
        pytest.skip("this BLAS has no thread count to set")
    yield lambda: {library["num_threads"] for library in controller.info()}
    blas._set(before)


def overlap(read):
    """Two live threads enter in turn and leave in the same order. What each reads at each step."""
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        holds = {a: blas.one_blas_thread(), b: blas.one_blas_thread()}
        steps = [(thread, holds[thread].__enter__, ()) for thread in holds]
        steps += [(thread, holds[thread].__exit__, (None,) * 3) for thread in holds]
        readings = []
        for thread, step, args in steps:
            thread.submit(step, *args).result()
            readings.append([each.submit(read).result() for each in holds])
        return readings


def test_a_fit_has_one_thread_and_gives_the_rest_back(planted, counts, on_log):
    during = set()
    on_log(lambda message: message.startswith("sweep") and during.update(counts()))
    planted(90).digest()
    assert (during, counts()) == ({1}, {2})


class Library:
    def __init__(self, state):
        self._state = state

    @property
    def num_threads(self):
        return getattr(self._state, "count", 4)

    def set_num_threads(self, count):
        self._state.count = count


def test_the_last_thread_to_leave_restores_the_real_library(counts):
    _, both, second, neither = overlap(counts)
    assert (both, second[1], neither) == ([{1}, {1}], {1}, [{2}, {2}])


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (SimpleNamespace, [[1, 1], [1, 1], [1, 1], [4, 4]]),
        (threading.local, [[1, 4], [1, 1], [4, 1], [4, 4]]),
    ],
)
def test_limits_of_the_process_and_of_each_thread(monkeypatch, state, expected):
    library = Library(state())
    kinds = {library: blas._is_per_thread(library)}
    monkeypatch.setattr(blas, "_libraries", lambda: kinds)
    assert overlap(lambda: library.num_threads) == expected
