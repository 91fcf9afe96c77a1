import contextlib
import re
import sys
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community import _fitting
from nx_attr_community._runtime import capacity
from nx_attr_community._runtime.footprint import least_bytes, peak_bytes
from nx_attr_community._search.effort import MAX_K

pytestmark = pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
TOO_MANY = {node: node for node in range(MAX_K + 1)}


class Accepted(Exception):
    pass


@pytest.fixture
def check(monkeypatch):
    """The refusal of a fit with this many megabytes free, or None. Nothing is fitted."""

    def stop(*args, **options):
        raise Accepted

    def run(graph, megabytes, **options):
        free = None if megabytes is None else (int(megabytes * 1e6), "here")
        monkeypatch.setattr(capacity, "available_memory", lambda: free)
        with pytest.raises((nac.InputError, Accepted)) as raised:
            nac.fit_attributed_sbm(graph, **{"attr": None, **options})
        return str(raised.value) or None

    monkeypatch.setattr(_fitting, "search", stop)
    monkeypatch.setattr(capacity, "_OVERHEAD", 0)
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
def test_only_the_general_model_has_a_limit_on_k(check, options, cause):
    G = nx.path_graph(MAX_K + 1)
    refusal = check(G, None, edge_model="general", **options)
    assert re.match(f'{cause}.*at most {MAX_K}.*edge_model="assortative"', refusal)
    assert check(G, None, edge_model="assortative", **options) is None
    assert check(G, None, **options) == (refusal if options.get("k") == 2 else None)


def test_k_at_the_limit_and_unknown_memory_are_accepted(check):
    assert check(nx.path_graph(MAX_K), None, k=MAX_K, edge_model="general") is None


def test_a_small_fit_is_never_refused(check):
    assert check(nx.karate_club_graph(), 0) is None


@pytest.mark.parametrize(
    ("k", "remedies"),
    [
        (None, {"inference", "attr"}),
        (16, {"inference", "k", "n_init", "edge_model"}),
        (range(2, 9), {"inference", "k", "n_init", "edge_model"}),
    ],
)
def test_the_size_is_the_threshold_and_every_remedy_is_accepted(check, large, k, remedies):
    graph, numbers = large
    asked = {"attr": numbers, "k": k}
    hopeless = check(graph, 1, **asked)
    assert "only 1 MB is free here. No smaller setting fits" in hopeless
    need = int(re.search(r"needs about (\d+) MB", hopeless)[1])
    assert check(graph, need + 1, **asked) is None

    offered = set()
    for free in (need - 1, 0.9 * need, 42 if k else 0.8 * need):
        advice = check(graph, free, **asked).split(" fit with ")[1]
        for remedy in advice.split(", or with "):
            settings, size = re.match(r"(.*) \((\d+) MB\)", remedy).groups()
            change = eval(f"dict({settings})")
            assert int(size) <= free
            assert check(graph, free, **asked | change) is None
            offered.update(change)
    assert offered == remedies


def test_the_message_says_how_to_go_ahead(check, large, monkeypatch):
    name, value = re.search(r"environment variable (\w+)=(\w+)", check(large[0], 1)).groups()
    monkeypatch.setenv(name, value)
    assert check(large[0], 1) is None


def test_no_k_is_offered_below_the_known_labels(check, large):
    known = {node: node for node in range(16)}
    assert "k=" in check(large[0], 120, k=20).split("is free")[1]
    assert "k=" not in check(large[0], 120, k=20, known=known).split("is free")[1]


def test_the_compiler_is_charged_only_until_it_is_loaded(monkeypatch):
    nac.fit_attributed_sbm(nx.karate_club_graph(), None, seed=0)
    assert capacity._need(0) == 0
    for module in "kernels", "sparse_kernels":
        monkeypatch.setattr(capacity, module, SimpleNamespace(propagate=None))
    assert capacity._need(0) > 1e8


def test_ten_million_nodes_fit_in_16_gigabytes_and_not_in_4(monkeypatch):
    def with_free(gigabytes):
        monkeypatch.setattr(capacity, "available_memory", lambda: (int(gigabytes * 1e9), "here"))

    n, requests = 10_000_000, []
    monkeypatch.setattr(_fitting, "check_capacity", requests.append)
    nac.fit_attributed_sbm(nx.path_graph(4), np.arange(4.0), seed=0)
    small = requests[0]
    ends = {"indptr": np.broadcast_to(0, n + 1), "indices": np.broadcast_to(0, 10 * n)}
    request = replace(small, network=replace(small.network, **ends))
    with_free(14)  # the input takes the rest
    capacity.check_capacity(request)
    capacity.check_general(request, 8)
    with_free(4)
    with pytest.raises(nac.InputError, match="10,000,000 nodes"):
        capacity.check_capacity(request)


@pytest.mark.parametrize(
    ("attr", "options"),
    [
        ("numbers", {"k": 4, "n_init": 1, "edge_model": "general"}),
        ("numbers", {"k": 3, "n_init": 6, "edge_model": "general"}),
        ("numbers", {"k": 4, "n_init": 3, "inference": "mean_field"}),
        ("numbers", {"k": range(2, 5), "n_init": 2}),
        ("words", {"k": 3, "n_init": 3}),
        ("embedding", {"k": 3, "n_init": 3}),
        ("nothing", {"edge_model": "assortative"}),
        ("numbers", {"edge_model": "assortative"}),
        ("words", {"edge_model": "assortative"}),
    ],
)
@pytest.mark.slow
def test_the_estimate_is_near_the_traced_peak(planted, monkeypatch, attr, options):
    def fit(n):
        case = planted(n)
        case.nothing = None
        case.embedding = np.eye(100)[case.labels] + np.random.default_rng(0).normal(size=(n, 100))
        nac.fit_attributed_sbm(case.graph, getattr(case, attr), max_iter=3, seed=0, **options)

    def trace(request):
        estimates.extend([least_bytes(request), peak_bytes(request)])
        tracemalloc.start()

    estimates = []
    fit(300)  # compiles
    monkeypatch.setattr(_fitting, "check_capacity", trace)
    try:
        fit(6_000 if attr in ("words", "embedding") else 18_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.35 * peak < estimates[0] < peak
    assert estimates[1] > 0.7 * peak


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_under_a_memory_cap_the_remedy_finishes(run_python):
    script = """
    import re, resource, warnings
    import numpy as np
    from nx_attr_community import InputError, fit_attributed_sbm, sample_attributed_sbm

    warnings.filterwarnings("ignore", "The fit did not converge")

    def fit(graph, **options):
        return fit_attributed_sbm(graph, None, 16, max_iter=1, seed=0, **options)

    graph = sample_attributed_sbm([30_000] * 2, (4 + 12 * np.eye(2)) / 60_000, seed=0).adjacency
    fit(graph[:900, :900], edge_model="assortative")
    used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
    resource.setrlimit(resource.RLIMIT_AS, (used + 130_000_000, resource.RLIM_INFINITY))
    try:
        fit(graph)
    except InputError as error:
        print(error)
    print(fit(graph, edge_model="assortative").k)
    """
    refusal, k = run_python(script).splitlines()
    assert re.search('is free under RLIMIT_AS. It would fit with .*"assortative"', refusal)
    assert k == "16"


def test_free_memory_never_changes_an_answer(groups, monkeypatch):
    """It may only refuse. Faint groups call for the general model, which takes the most."""
    graph, values, _ = groups(900, 3, 8, 0.3)
    monkeypatch.setattr(capacity, "_UNCHECKED", 0)
    answers = []
    for free in np.geomspace(1e5, 1e10, 11):
        monkeypatch.setattr(capacity, "available_memory", lambda free=free: (int(free), "here"))
        with contextlib.suppress(nac.InputError):
            answers.append(nac.fit_attributed_sbm(graph, values, seed=0).beliefs)
    assert 2 < len(answers) < 11
    assert all(answer == answers[-1] for answer in answers)
