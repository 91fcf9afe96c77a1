import itertools
import os
import pickle
import re
import subprocess
import sys
from fractions import Fraction

import networkx as nx
import pytest

import nx_attr_community as nac
from nx_attr_community._backend import Backend
from nx_attr_community._backend_info import get_info

MEASURES = ["is_partition", "modularity", "partition_quality"]
HALVES = [{0, 1, 2}, {3, 4, 5}]
NETWORKX_TESTS = f"""
import sys, pytest
from nx_attr_community._backend import Backend

called = set()
def spy(function):
    def run(*args, **kwargs):
        called.add(function.__name__)
        return function(*args, **kwargs)
    return staticmethod(run)
for name in {MEASURES}:
    setattr(Backend, name, spy(getattr(Backend, name)))
options = ["-q", "-p", "no:cacheprovider", "-k", "not naive"]  # slow, and repeats the other cases
status = pytest.main([*options, "--pyargs", "networkx.algorithms.community"])
print(sorted(called))
sys.exit(status)
"""


def python(*args, cwd, **env):
    options = {"cwd": cwd, "env": os.environ | env, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, *args], **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_networkx_own_tests_pass_on_our_functions(tmp_path):
    env = {"NETWORKX_TEST_BACKEND": "attr_community", "NETWORKX_FALLBACK_TO_NX": "True"}
    assert python("-c", NETWORKX_TESTS, cwd=tmp_path, **env).splitlines()[-1] == str(MEASURES)


@pytest.mark.parametrize("first", ["networkx", "nx_attr_community", "nx_attr_community._backend"])
@pytest.mark.slow
def test_importing_is_light_and_quiet(first, tmp_path):
    script = f"""
import sys, {first}, networkx as nx
print("attr_community" in nx.community.modularity.backends, "numba" in sys.modules)
nx.community.modularity(nx.path_graph(2), [[0, 1]], backend="attr_community")
print("numba" in sys.modules)
"""
    assert python("-W", "error", "-c", script, cwd=tmp_path).split() == ["True", "False", "False"]


def test_the_info_lists_what_is_served():
    hooks = {"convert_from_nx", "convert_to_nx", "can_run", "should_run"}
    served = {name for name in vars(Backend) if not name.startswith("_")} - hooks
    assert set(get_info()["functions"]) == served


@pytest.mark.filterwarnings("error")
def test_modularity_sees_edits_in_place():
    G = nx.barbell_graph(3, 0)
    for weight in 1, 5, 20:
        G[2][3]["weight"] = weight
        expected = pytest.approx(nx.community.modularity(G, HALVES))
        assert nx.community.modularity(G, HALVES, backend="attr_community") == expected
        with nx.config.backend_priority(algos=["attr_community"]):
            assert nx.community.modularity(G, HALVES) == expected
    assert b"attr_community" not in pickle.dumps(G)


def outcome(function, *args, **kwargs):
    try:
        return repr(function(*args, **kwargs))
    except Exception as error:
        return type(error), str(error)


class Duck:
    """All that NetworkX's `is_partition` asks of a graph."""

    def __len__(self):
        return 6

    def __contains__(self, node):
        return node in range(6)


def test_priority_changes_none_of_networkx_own_calls():
    barbell, doubled = nx.barbell_graph(3, 0), nx.MultiGraph(nx.barbell_graph(3, 0))
    doubled.add_edge(0, 1)
    graphs = [barbell, doubled, nx.restricted_view(doubled, [], [(2, 3, 0)]), nx.empty_graph(6)]
    for weight in (None, "2", Fraction(1, 3), 0.1, 1j):
        graphs.append(barbell.copy())
        graphs[-1][2][3]["weight"] = weight
    partitions = [lambda: HALVES, lambda: HALVES[:1], lambda: iter(HALVES), lambda: [iter([0])]]

    def outcomes():
        yield nx.community.naive_greedy_modularity_communities(nx.grid_2d_graph(3, 4))
        yield nx.community.is_partition(Duck(), communities=HALVES)
        for name, G, parts in itertools.product(MEASURES, graphs, partitions):
            found = outcome(getattr(nx.community, name), G, parts())
            yield re.sub(r" at 0x\w+", "", str(found))

    expected = list(outcomes())
    with nx.config.backend_priority(algos=["attr_community"]):
        assert list(outcomes()) == expected


def test_priority_still_serves_what_is_exact(monkeypatch):
    monkeypatch.setattr(Backend, "partition_quality", lambda G, partition: type(G))
    with nx.config.backend_priority(algos=["attr_community"]):
        assert nx.community.partition_quality(nx.barbell_graph(3, 0), HALVES) is nac.CSRGraph


def test_a_direct_conversion_is_a_snapshot():
    G = nx.path_graph(3)
    graph = Backend.convert_from_nx(G)
    G.clear_edges()
    assert graph.number_of_edges() == 2


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_round_trip(kind):
    G = kind([("a", 1, {"w": 2}), (1, "a"), ("a", 1, {3: None}), (1, 1)])
    G.add_node((), d=[1])
    graph = nac.CSRGraph(G)
    Backend.convert_to_nx(graph).nodes[()]["d"].append(2)
    again = Backend.convert_to_nx(graph)
    assert (type(again), list(again)) == (kind, list(G))
    assert nx.utils.graphs_equal(again, G)


def test_other_functions_need_the_fallback():
    graph = nac.CSRGraph(nx.to_numpy_array(nx.path_graph(3)) * 2)
    with nx.config(fallback_to_nx=False), pytest.raises(NotImplementedError):
        nx.dijkstra_path_length(graph, 0, 2)
    with nx.config(fallback_to_nx=True):
        assert nx.dijkstra_path_length(graph, 0, 2) == 4


@pytest.mark.parametrize("backend", [None, "networkx", "attr_community"])
def test_a_fit_sees_edits_in_place(backend):
    G = nx.empty_graph(20)
    for group in (lambda node: node < 10), (lambda node: node % 2):
        for node in G:
            G.nodes[node]["d"] = 100 * group(node) + node % 3
        expected = {frozenset(node for node in G if group(node) == side) for side in (0, 1)}
        found = nac.attributed_sbm_communities(G, "d", 2, seed=0, backend=backend)
        assert set(map(frozenset, found)) == expected
        assert nac.fit_attributed_sbm(G, "d", 2, seed=0, backend=backend).communities == found


@pytest.mark.parametrize(
    "name", ["attributed_sbm_communities", "fit_attributed_sbm", "overlapping_communities"]
)
def test_our_functions_are_dispatchable(name):
    function = getattr(nac, name)
    assert "attr_community" in function.backends
    assert pickle.loads(pickle.dumps(function)) is function
