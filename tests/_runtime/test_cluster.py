import os
from collections import Counter

import joblib
import pytest

pytestmark = pytest.mark.slow

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": 60}
    with (
        # Or the cluster may give up on a worker that is being restarted.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            host="127.0.0.1", processes=True, dashboard_address=None, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def case(planted):
    return planted(900)


def watch(client, last_task=None):
    """Have each worker note its tasks and the data that it unpickles, however that is sent.

    The first worker dies as it begins its task number ``last_task``, or at 0 as data arrives.
    """

    def install(victim, dask_worker):
        from nx_attr_community._attributes.numbers import gaussian
        from nx_attr_community._engine import degrees, em, layout
        from nx_attr_community._runtime import remote

        seen = dask_worker.seen = Counter()

        def note(event):
            seen[event] += 1
            if (dask_worker.address, seen["tasks"]) == (victim, last_task):
                os._exit(1)

        def arrive(self, state):
            note(type(self).__name__)
            vars(self).update(state)

        def advance(*args, **options):
            note("tasks")
            return em.advance(*args, **options)

        remote.advance = advance
        for cls in (layout.Layout, degrees.Degrees, gaussian.Gaussian):
            cls.__setstate__ = arrive

    client.wait_for_workers(2, timeout=120)
    victim = min(client.nthreads())
    client.run(install, victim)
    return victim


def leftovers(client):
    def resident():
        from nx_attr_community._runtime.parcels import RESIDENT

        return list(RESIDENT)

    plugins = [name for name in client.cluster.scheduler.worker_plugins if "nx_attr" in name]
    return plugins + [name for names in client.run(resident).values() for name in names]


@pytest.mark.parametrize("k", [3, None])
def test_each_worker_gets_the_data_once_and_the_result_is_the_serial_one(client, case, k):
    watch(client)
    with joblib.parallel_config(backend="dask"):
        spread = case.digest(k, degree_corrected=True, n_init=8)
    assert spread == case.digest(k, degree_corrected=True, n_init=8)
    for seen in client.run(lambda dask_worker: dask_worker.seen).values():
        assert seen.pop("tasks") > 1
        # The pilot has its own model of the degrees, if it has several fits to share out.
        assert seen.pop("Degrees") in (1, 2)
        assert seen == {"Layout": 1, "Gaussian": 1}
    assert not leftovers(client)


@pytest.mark.parametrize(("k", "last_task"), [(3, 2), (None, 2), (3, 0)])
def test_a_worker_lost_in_a_task_or_as_the_graph_arrives(client, case, k, last_task):
    victim = watch(client, last_task)
    with joblib.parallel_config(backend="dask"):
        assert case.digest(k, n_init=8) == case.digest(k, n_init=8, n_jobs=1)
    assert victim not in client.nthreads()
    client.wait_for_workers(2, timeout=120)
    assert not leftovers(client)


def test_ctrl_c_takes_the_data_off_the_workers(client, case, on_log):
    def interrupt(message):
        if message.startswith("sweep") and leftovers(client):
            raise KeyboardInterrupt

    on_log(interrupt)
    with joblib.parallel_config(backend="dask"), pytest.raises(KeyboardInterrupt):
        case.digest()
    assert not leftovers(client)


@pytest.mark.filterwarnings("ignore:Port 8787")
def test_a_cluster_of_one_thread(case):
    options = {"n_workers": 1, "threads_per_worker": 1, "protocol": "tcp://"}
    with (
        distributed.Client(
            host="127.0.0.1", processes=False, dashboard_address=None, **options
        ) as small,
        joblib.parallel_config(backend="dask", client=small),
    ):
        assert case.digest() == case.digest(n_jobs=1)
