import itertools
import random
from types import SimpleNamespace

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from nx_attr_community._errors import InputError
from nx_attr_community._inputs import options
from nx_attr_community._inputs.graph import as_graph

pytestmark = pytest.mark.filterwarnings("error")

GRAPH = as_graph(nx.empty_graph(["a", "b", (1, 2), 4]))
COLUMNS = [SimpleNamespace(name="age"), SimpleNamespace(name="city")]
SETTINGS = {
    "degree_corrected": "auto",
    "n_init": "auto",
    "inference": "bp",
    "max_iter": 10,
    "tol": 0,
    "n_jobs": None,
    "progress": False,
}


@pytest.mark.parametrize(
    ("k", "expected"),
    [
        (None, None),
        (5, 5),
        (np.int8(2), 2),
        ([3], (3,)),
        (np.array([4, 2, 4]), (2, 4)),
        (range(4, 99), (4, 5)),
    ],
)
def test_k(k, expected):
    assert repr(options.read_k(k, 5)) == repr(expected)


@pytest.mark.parametrize(
    "k", [0, -1, 6, True, np.True_, 2.0, "2", b"\2", [], [2, 0], [2.5], [6, 7], itertools.count(1)]
)
def test_bad_k(k):
    with pytest.raises(InputError, match=r"^k .*Pass"):
        options.read_k(k, 5)


def test_the_null_graph_takes_any_k():
    assert options.read_k(3, 0) == 3


@pytest.mark.parametrize(
    "make", [int, np.int64, random.Random, np.random.RandomState, np.random.default_rng]
)
def test_a_seed_fixes_the_draws(make):
    first, again, other = (options.read_seed(make(seed)).random() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("seed", "governor"), [(None, random), (random,) * 2, (np.random,) * 2])
def test_a_global_seed_governs_as_in_networkx(seed, governor):
    saved = random.getstate(), np.random.get_state()  # noqa: NPY002
    draws = []
    for start in (1, 1, 2):
        governor.seed(start)
        draws.append([options.read_seed(seed).random() for _ in range(2)])
    random.setstate(saved[0])
    np.random.set_state(saved[1])  # noqa: NPY002
    assert draws[0] == draws[1] != draws[2]
    assert draws[0][0] != draws[0][1]


def test_a_seed_that_passed_through_networkx():
    wrap = nx.utils.create_py_random_state
    for make in (np.random.RandomState, np.random.default_rng):
        first, again, other = (options.read_seed(wrap(make(seed))).random() for seed in (1, 1, 2))
        assert first == again != other


@pytest.mark.parametrize("seed", [-1, 1.5, "1", True])
def test_bad_seed(seed):
    with pytest.raises(InputError, match="seed cannot be"):
        options.read_seed(seed)


@pytest.mark.parametrize("form", [dict, pd.Series])
@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, ""])
def test_known(form, gap):
    codes, labels = options.read_known(GRAPH, form({4: "x", "a": gap, "b": (0, 1)}))
    assert (codes.dtype, codes.tolist(), labels) == (np.int32, [-1, 0, -1, 1], ((0, 1), "x"))


def test_nothing_known():
    codes, labels = options.read_known(GRAPH, None)
    assert (codes.tolist(), labels) == ([-1] * 4, ())


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"a": 0, "4": 1}, r"'4' \(str\), not in the graph"),
        ({"a": [0]}, "node 'a'.*not hashable"),
        (pd.Series([0, 1], index=["a", "a"]), "more than once"),
        (["a"], "a dict"),
    ],
)
def test_bad_known(known, message):
    with pytest.raises(InputError, match=message):
        options.read_known(GRAPH, known)


@pytest.mark.parametrize(
    "init",
    [
        [{"b"}, set(), {"a", 4}],
        iter([("a", 4), ["b"]]),
        {"a": "x", "b": "y", 4: "x"},
        {"a": (0.25, 0.75), "b": (0.5, 0.5), 4: (0.0, 1.0)},
        pd.Series({4: 9, "a": 9, "b": 3}),
        ["x", "y", None, "x"],
        np.array([5, 2, np.nan, 5]),
        SimpleNamespace(labels={"gone": 2, "a": 1, "b": 0, 4: 1}),
    ],
)
def test_forms_of_init(init):
    codes = options.read_init(GRAPH, init)
    assert (codes.dtype, codes.tolist()) == (np.int32, [0, 1, -1, 0])


def test_named_starts():
    assert [options.read_init(GRAPH, name) for name in ("auto", "paper")] == ["auto", "paper"]


def test_igraph_init_and_known():
    g = ig.Graph(3, vertex_attrs={"name": ["x", "y", "z"]})
    for init in (ig.VertexClustering(g, [1, 0, 1]), [{"x", "z"}, {"y"}], [[0, 2], [1]]):
        assert options.read_init(as_graph(g), init).tolist() == [0, 1, 0]
    assert options.read_known(as_graph(g), {"z": 5})[0].tolist() == [-1, -1, 0]


@pytest.mark.parametrize(
    ("init", "message"),
    [
        ("random", '"paper"'),
        (None, '"auto"'),
        ([{"a", "b"}, {"b"}], "node 'b' more than once"),
        ([{"a", "z"}], "'z'.*not in the graph"),
        ([[{"a"}]], "not in the graph"),
        ({"z": 0}, "'z'.*not in the graph"),
        ([0, 1], "4 nodes"),
        ([], "places no node"),
        (itertools.repeat(0), "far more items"),
        (SimpleNamespace(labels={"gone": 0}), "a fit of this graph"),
    ],
)
def test_bad_init(init, message):
    with pytest.raises(InputError, match=message):
        options.read_init(GRAPH, init)


@pytest.mark.parametrize(
    ("weight", "expected"),
    [("auto", [None, None]), (np.float32(2), [2, 2]), ({"city": 0}, [None, 0])],
)
def test_attr_weight(weight, expected):
    assert options.read_attr_weight(weight, COLUMNS) == expected


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, True, None, "1", {"age": -1}, {"agee": 1}])
def test_bad_attr_weight(weight):
    with pytest.raises(InputError, match=r"^attr_weight"):
        options.read_attr_weight(weight, COLUMNS)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("degree_corrected", [True, np.False_], [1, "yes", None, np.ones(2)]),
        ("n_init", [1, np.int64(3)], [0, 2.0, True, None]),
        ("inference", ["mean_field"], ["BP", None]),
        ("max_iter", [1], [0, 1e3, None]),
        ("tol", [1e-6, np.float32(1)], [-1, np.nan, np.inf, "0"]),
        ("n_jobs", [-1, 2], [0, 1.0, True]),
        ("progress", [True], [1, "no"]),
    ],
)
def test_settings(name, good, bad):
    for value in good:
        options.read_settings(**SETTINGS | {name: value})
    for value in bad:
        with pytest.raises(InputError, match=f"^{name} cannot be"):
            options.read_settings(**SETTINGS | {name: value})
