import os

import pytest

from nx_attr_community._runtime.memory import available_memory

resource = pytest.importorskip("resource")
MEMINFO = {"proc/meminfo": "MemTotal: 900 kB\nMemAvailable:  100 kB\nSwapFree: 500 kB\n"}
CGROUP = "under the cgroup's memory limit"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """What is available on a system that has these files and resource limits."""

    def read(files, **limits):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        soft = {getattr(resource, name): limit for name, limit in limits.items()}
        monkeypatch.setattr(resource, "getrlimit", lambda i: (soft.get(i, resource.RLIM_INFINITY),))
        return available_memory(tmp_path)

    return read


def test_the_machine(system):
    assert system(MEMINFO) == (102_400, "on this machine")


def test_a_version_2_cgroup_is_limited_by_its_parent_and_can_drop_its_file_cache(system):
    files = {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/step/memory.current": "10\n",
        "sys/fs/cgroup/job/memory.max": "5000\n",
        "sys/fs/cgroup/job/memory.current": "4000\n",
        "sys/fs/cgroup/job/memory.stat": "anon 3700\ninactive_file 200\nactive_file 100\n",
    }
    assert system(MEMINFO | files) == (1300, CGROUP)


@pytest.mark.parametrize("folder", ["memory/docker/abc", "memory"])
def test_a_version_1_cgroup_from_the_host_and_from_a_container(system, folder):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/\n",
        f"sys/fs/cgroup/{folder}/memory.limit_in_bytes": "5000\n",
        f"sys/fs/cgroup/{folder}/memory.usage_in_bytes": "4000\n",
        f"sys/fs/cgroup/{folder}/memory.stat": "inactive_file 1\ntotal_inactive_file 200\n",
    }
    assert system(MEMINFO | files) == (1200, CGROUP)


def test_cached_file_names_are_reclaimable_in_both_versions(system):
    old = {
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "4900\n",
        "sys/fs/cgroup/memory/memory.kmem.usage_in_bytes": "4000\n",
    }
    assert system(MEMINFO | old) == (4100, CGROUP)
    new = {
        "sys/fs/cgroup/memory.max": "4000\n",
        "sys/fs/cgroup/memory.current": "3900\n",
        "sys/fs/cgroup/memory.stat": "slab_reclaimable 3300\nslab_unreclaimable 90\nslab 3390\n",
    }
    assert system(MEMINFO | new) == (3400, CGROUP)


def test_resource_limits_count_what_is_already_used(system):
    files = MEMINFO | {"proc/self/status": "Name:\tpython\nVmSize:\t 8 kB\nVmData:\t 2 kB\n"}
    assert system(files, RLIMIT_AS=9000, RLIMIT_DATA=9000) == (808, "under RLIMIT_AS")
    assert system(files, RLIMIT_DATA=1000) == (0, "under RLIMIT_DATA")


def test_without_proc_the_limit_is_the_physical_memory_or_unknown(system, monkeypatch):
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10, "SC_PAGE_SIZE": 4096}.get)
    assert system({}) == (40_960, "on this machine")
    monkeypatch.delattr(os, "sysconf")
    assert system({}) is None
