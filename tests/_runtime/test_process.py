import multiprocessing
import os
import random
import shutil
import threading
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info

import nx_attr_community as nac
from nx_attr_community._attributes.numbers import features
from nx_attr_community._runtime import pool
from nx_attr_community._runtime.process import SharedSetting

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def in_a_fork(function):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(120), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


@forks
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_fit_a_fork_and_a_fit(planted, monkeypatch, n_jobs):
    monkeypatch.setattr(pool, "_MIN_THREADED_WORK", 0)
    case = planted(300)
    first = case.digest(n_jobs=n_jobs)
    assert in_a_fork(lambda: case.digest(n_jobs=n_jobs)) == first == case.digest(n_jobs=n_jobs)


@forks
def test_a_fork_while_another_thread_is_fitting(planted, monkeypatch):
    """The other thread waits inside a cached property, which holds a lock on Python 3.11."""
    case = planted(300)
    serial, results = case.digest(), []
    other = threading.Thread(target=lambda: results.append(case.digest(n_jobs=2)))
    inside, resume, bins_of = threading.Event(), threading.Event(), features.bins_of

    def pause(*args):
        if threading.current_thread() is other:
            inside.set()
            resume.wait()
        return bins_of(*args)

    monkeypatch.setattr(features, "bins_of", pause)
    other.start()
    try:
        assert inside.wait(120)
        assert in_a_fork(lambda: case.digest(n_jobs=2, progress=True)) == serial
    finally:
        resume.set()
        other.join()
    assert results == [serial]


@forks
def test_a_fork_while_another_thread_is_compiling():
    inside, forking = threading.Event(), threading.Event()
    os.register_at_fork(before=forking.set)

    def compile_slowly():
        with global_compiler_lock:
            inside.set()
            forking.wait()

    other = threading.Thread(target=compile_slowly)
    other.start()
    inside.wait()
    assert in_a_fork(lambda: numba.njit(lambda x: x + 1)(1)) == 2
    other.join()


@forks
def test_a_child_keeps_a_shared_setting_only_for_its_own_thread():
    state = []
    setting = SharedSetting(lambda: state.append("on") or state.clear)
    with setting:
        assert in_a_fork(lambda: state) == ["on"]
    other = threading.Thread(target=setting.__enter__)
    other.start()
    other.join()
    assert (in_a_fork(lambda: state), state) == ([], ["on"])


@pytest.mark.parametrize("options", [{}, {"n_jobs": 2, "progress": True, "k": None}])
def test_a_fit_changes_no_global_state(planted, monkeypatch, options):
    def snapshot():
        return (
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            np.random.get_state()[2:],  # noqa: NPY002
            np.geterr(),
            np.get_printoptions(),
            random.getstate(),
            {name: value for name, value in vars(numba.config).items() if name.isupper()},
            numba.np.ufunc.parallel._is_initialized,
            threadpool_info(),
            dict(os.environ),
        )

    monkeypatch.setattr(pool, "_MIN_THREADED_WORK", 0)
    case, fit = planted(300), nac.fit_attributed_sbm
    before = snapshot()
    fit(case.graph, case.numbers, **{"k": 3, "seed": 0, **options})
    assert snapshot() == before


KARATE = """
    import sys
    import networkx as nx
    import nx_attr_community as nac

    G = nx.relabel_nodes(nx.karate_club_graph(), "member {}".format)
"""


@pytest.mark.slow
def test_the_hash_seed_does_not_matter_and_a_default_fit_loads_no_extras(run_python):
    script = f"""{KARATE}
    nx.set_node_attributes(G, {{node: f"town {{len(G[node]) % 5}}" for node in G}}, "town")
    known = {{"member 0": "teacher", "member 33": "officer"}}
    for options in ({{"k": 3, "attr_weight": 1}}, {{"k": 2, "known": known}}):
        fit = nac.fit_attributed_sbm(G, ["club", "town"], seed=0, **options)
        print(fit.belief_matrix.tolist(), [sorted(nodes) for nodes in fit.communities])
    assert not {{"joblib", "tqdm", "distributed"}} & set(sys.modules)
    """
    assert run_python(script, PYTHONHASHSEED="1") == run_python(script, PYTHONHASHSEED="2") != ""


@pytest.mark.slow
def test_a_fit_without_a_writable_cache(run_python, tmp_path):
    """A file stands where each cache folder would be made, which stops root too."""
    package = tmp_path / "nx_attr_community"
    shutil.copytree(Path(nac.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "folder")
    script = f"""
    import sys
    sys.path.insert(0, {str(tmp_path)!r})
    {KARATE}
    print(nac.fit_attributed_sbm(G, None, 2, seed=0).log_likelihood)
    from nx_attr_community._engine.kernels import propagate
    assert propagate.signatures and propagate.stats.cache_path is None
    """
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], blocked)
    cached = nac.fit_attributed_sbm(nx.karate_club_graph(), None, 2, seed=0)
    assert float(run_python(script, **folders)) == pytest.approx(cached.log_likelihood)
