import re
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community import _fitting
from nx_attr_community._optimise.race import MAX_K
from nx_attr_community._runtime import capacity
from nx_attr_community._runtime.footprint import peak_bytes

pytestmark = pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
TOO_MANY = {node: node for node in range(MAX_K + 1)}


class Accepted(Exception):
    pass


@pytest.fixture
def check(monkeypatch):
    """The refusal of a fit with this many megabytes free, or None. Nothing is fitted."""

    def stop(*args):
        raise Accepted

    def run(graph, megabytes, **options):
        free = None if megabytes is None else (int(megabytes * 1e6), "here")
        monkeypatch.setattr(capacity, "available_memory", lambda: free)
        with pytest.raises((nac.InputError, Accepted)) as raised:
            nac.fit_attributed_sbm(graph, **{"attr": None, **options})
        return str(raised.value) or None

    monkeypatch.setattr(_fitting, "search", stop)
    return run


@pytest.fixture(scope="module")
def large(planted):
    case = planted(60_000)
    return nac.CSRGraph(case.graph), case.numbers


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": MAX_K + 1}, f"k is {MAX_K + 1}"),
        ({"k": [2, MAX_K + 1]}, f"k goes up to {MAX_K + 1}"),
        ({"init": TOO_MANY}, f"init has {MAX_K + 1}"),
        ({"init": TOO_MANY, "k": 2}, f"init has {MAX_K + 1}"),
        ({"known": TOO_MANY}, f"known has {MAX_K + 1}"),
    ],
)
def test_k_past_the_limit_is_refused(check, options, cause):
    assert re.match(f"{cause}.*at most {MAX_K}", check(nx.path_graph(MAX_K + 1), None, **options))


def test_k_at_the_limit_and_unknown_memory_are_accepted(check):
    assert check(nx.path_graph(MAX_K), None, k=MAX_K) is None


def test_a_small_fit_is_never_refused(check):
    assert check(nx.karate_club_graph(), 0) is None


@pytest.mark.parametrize("k", [None, 16, range(2, 9)])
def test_the_size_is_the_threshold_and_every_remedy_is_accepted(check, large, k):
    graph, numbers = large
    asked = {"attr": numbers, "k": k}
    hopeless = check(graph, 100, **asked)
    assert "only 100 MB is free here. No smaller setting fits" in hopeless
    need = int(re.search(r"may need (\d+) MB", hopeless)[1])
    assert check(graph, need + 1, **asked) is None

    offered = set()
    for free in (need - 1, 300, 245):
        advice = check(graph, free, **asked).split("It would fit with ")[1]
        for remedy in advice.split(", or with "):
            settings, size = re.match(r"(.*) \((\d+) MB\)", remedy).groups()
            change = eval(f"dict({settings})")
            assert int(size) <= free
            assert check(graph, free, **asked | change) is None
            offered.update(change)
    assert offered >= {"inference", "k", "n_init"}


def test_no_k_is_offered_below_the_known_labels(check, large):
    known = {node: node for node in range(16)}
    assert "k=" in check(large[0], 350, k=20).split("is free")[1]
    assert "k=" not in check(large[0], 350, k=20, known=known).split("is free")[1]


@pytest.mark.parametrize(
    ("attr", "options"),
    [
        ("numbers", {"k": 4, "n_init": 1}),
        ("numbers", {"k": 4, "n_init": 6}),
        ("numbers", {"k": 4, "n_init": 3, "inference": "mean_field"}),
        ("numbers", {"k": range(2, 5), "n_init": 2}),
        ("words", {"k": 3, "n_init": 3}),
        ("embedding", {"k": 3, "n_init": 3}),
    ],
)
def test_the_estimate_is_near_the_traced_peak(planted, monkeypatch, attr, options):
    def fit(n):
        case = planted(n)
        case.embedding = np.eye(100)[case.labels] + np.random.default_rng(0).normal(size=(n, 100))
        nac.fit_attributed_sbm(case.graph, getattr(case, attr), max_iter=3, seed=0, **options)

    def trace(request):
        estimates.append(peak_bytes(request))
        tracemalloc.start()

    estimates = []
    fit(300)  # compiles
    monkeypatch.setattr(_fitting, "check_capacity", trace)
    try:
        fit(30_000 if attr == "numbers" else 9_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.8 * peak < estimates[0] < 2.5 * peak


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_under_a_memory_cap_the_remedy_finishes(run_python):
    script = """
    import re, resource
    import numpy as np
    from nx_attr_community import InputError, fit_attributed_sbm, sample_attributed_sbm

    p = (10 + 90 * np.eye(2)) / 40_000
    graph = sample_attributed_sbm([20_000] * 2, p, seed=0).adjacency
    used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
    resource.setrlimit(resource.RLIMIT_AS, (used + 350_000_000, resource.RLIM_INFINITY))
    try:
        fit_attributed_sbm(graph, None, 4, seed=0)
    except InputError as error:
        print(error)
    print(fit_attributed_sbm(graph, None, 4, inference="mean_field", max_iter=3, seed=0).k)
    """
    refusal, k = run_python(script).splitlines()
    assert 'is free under RLIMIT_AS. It would fit with inference="mean_field"' in refusal
    assert k == "4"
