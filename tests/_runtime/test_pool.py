import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest

from nx_attr_community._engine import layout, threads
from nx_attr_community._runtime import pool, remote


@pytest.fixture(params=["starts", "waves"])
def threaded(request, planted, monkeypatch):
    """A small graph on which threads share the starts, or the waves of each sweep."""
    monkeypatch.setattr(pool, "_MIN_THREADED_WORK", 0)
    if request.param == "waves":
        monkeypatch.setattr(layout, "_MIN_COLOURED", 0)
        monkeypatch.setattr(layout, "_MIN_CHUNK", 256)
    return planted(1500)


@pytest.fixture
def submitted(monkeypatch):
    """The module of each function that is handed to a thread."""
    modules, submit = [], ThreadPoolExecutor.submit

    def spy(self, function, *args):
        modules.append(function.__module__)
        return submit(self, function, *args)

    monkeypatch.setattr(ThreadPoolExecutor, "submit", spy)
    return modules


@pytest.mark.parametrize("k", [3, None])
def test_threads_give_the_serial_result(threaded, k, submitted):
    serial = threaded.digest(k, n_init=3)
    assert not submitted
    before = threading.enumerate()
    assert threaded.digest(k, n_init=3, n_jobs=3) == serial
    assert set(submitted) == {(pool if layout._MIN_COLOURED else threads).__name__}
    assert set(threading.enumerate()) <= set(before)


def test_tiny_starts_stay_in_the_calling_thread(planted, submitted):
    assert planted(90).digest(n_jobs=2) == planted(90).digest()
    assert not submitted


@pytest.mark.parametrize(
    ("config", "n_jobs", "threads"),
    [
        ({"n_jobs": 2}, None, True),
        ({"n_jobs": 2}, 1, False),
        ({"backend": "threading", "n_jobs": 2}, None, True),
        ({"backend": "sequential"}, 2, False),
        ({"backend": "loky"}, None, False),
    ],
)
def test_parallel_config_is_followed(planted, submitted, monkeypatch, config, n_jobs, threads):
    monkeypatch.setattr(pool, "_MIN_THREADED_WORK", 0)
    monkeypatch.delattr(remote, "Workers")
    with joblib.parallel_config(**config):
        planted(90).digest(n_jobs=n_jobs)
    assert bool(submitted) == threads


@pytest.mark.slow
def test_processes_give_the_serial_result(planted, monkeypatch):
    case = planted(900)
    calls = [{}, {"k": None}, {"attr": case.words, "known": dict(enumerate(case.labels[:30]))}]
    serial = [case.digest(**call) for call in calls]
    local, advance = [], pool.advance
    monkeypatch.setattr(pool, "advance", lambda *args: local.append(1) or advance(*args))
    monkeypatch.setattr(remote, "advance", None)  # the workers import their own
    # With max_nbytes=0 every array argument becomes a read-only memory map.
    with joblib.parallel_config("loky", n_jobs=2, max_nbytes=0, inner_max_num_threads=2):
        assert [case.digest(**call) for call in calls] == serial
    elsewhere = len(local)
    for call in calls:
        case.digest(**call)
    assert elsewhere < len(local) - elsewhere


@pytest.mark.slow
def test_fits_in_two_threads_equal_the_serial_ones(planted):
    case = planted(900)
    calls = [{"seed": 1}, {"k": None}, {"attr": case.words}, {"seed": 2, "n_jobs": 2}]
    with ThreadPoolExecutor(2) as executor:
        together = list(executor.map(lambda call: case.digest(**call), calls))
    assert together == [case.digest(**call) for call in calls]


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("k", [3, None])
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_ctrl_c_stops_every_thread(threaded, k, n_jobs, on_log, monkeypatch):
    monkeypatch.setattr("nx_attr_community._search.problem.LAP", 10_000)
    sweeps, first = [], threading.Lock()

    def interrupt(message):
        if message.startswith("sweep"):
            sweeps.append(message)
            if first.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    on_log(interrupt)
    before = threading.enumerate()
    with pytest.raises(KeyboardInterrupt):
        threaded.digest(k, n_jobs=n_jobs, tol=0, max_iter=10_000, progress=True)
    for thread in set(threading.enumerate()) - set(before):
        thread.join(60)  # an executor never learns of a thread whose start was interrupted
    assert len(sweeps) < 5_000  # a thread that ran on would finish its lap
    assert set(threading.enumerate()) <= set(before)


def test_an_error_in_a_thread_reaches_the_caller(planted, monkeypatch):
    def fail(*args):
        if threading.current_thread() is threading.main_thread():
            return advance(*args)
        raise MemoryError(threading.current_thread().name)

    advance = pool.advance

    monkeypatch.setattr(pool, "_MIN_THREADED_WORK", 0)
    monkeypatch.setattr(pool, "advance", fail)
    with pytest.raises(MemoryError, match="nx_attr_community"):
        planted(900).digest(n_jobs=2)
