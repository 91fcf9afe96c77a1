"""Tensors, 0-d arrays and masked arrays, wherever a number, a label or an array is taken."""

import igraph as ig
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from nx_attr_community import CSRGraph, InputError, fit_attributed_sbm, sample_attributed_sbm
from nx_attr_community._inputs import options
from nx_attr_community._inputs.attributes import read_attributes
from nx_attr_community._inputs.edge_arcs import read_arcs
from nx_attr_community._inputs.edge_weights import edge_weights, is_name, weight_name
from nx_attr_community._inputs.graph import as_graph
from nx_attr_community._inputs.pairs import read_pairs

pytestmark = pytest.mark.filterwarnings("error")

GRAPH = as_graph(nx.empty_graph(4))
LABELS = np.array([7, 7, 2, 5])
ROWS = np.array([[1.5, 0], [0, 2], [3, 1], [0.25, 0]])
PATH = np.array([[0.0, 2, 0], [2, 0, 3], [0, 3, 0]])


@pytest.fixture(params=["numpy", "tensor", "training"])
def wrap(request, tensor):
    if request.param == "numpy":
        return np.array
    state = {"grad": True, "device": "cuda"} if request.param == "training" else {}
    return lambda values: tensor(values, **state)


def read(attr, likelihood=None, graph=GRAPH):
    return read_attributes(graph, attr, likelihood)


def test_options(wrap):
    assert (options.read_k(wrap(3), 4), options.read_k(wrap([3, 2]), 4)) == (3, (2, 3))
    assert options.read_k([wrap(3), wrap(2)], 4) == (2, 3)
    assert options.read_seed(wrap(5)).random() == options.read_seed(5).random()
    for weight in (wrap(0.5), {"attr": wrap(0.5)}):
        assert options.read_attr_weight(weight, read(ROWS)) == [0.5]
    settings = [False, 3, "bp", 10, 0.5, 2, True]
    given = [value if value == "bp" else wrap(value) for value in settings]
    assert repr(options.read_settings(*given)) == repr(settings)
    with pytest.raises(InputError, match=r"k cannot be 2\.5"):
        options.read_k(wrap(2.5), 4)


def test_labels(wrap):
    codes, labels = options.read_known(GRAPH, {i: wrap(LABELS[i]) for i in range(3)})
    assert (codes.tolist(), repr(labels)) == ([0, 0, 1, -1], "(7, 2)")
    for init in (
        wrap(LABELS),
        wrap(LABELS[:, None]),
        list(map(wrap, LABELS)),
        dict(enumerate(map(wrap, LABELS))),
        [wrap([0, 1]), wrap([2]), [wrap(3)]],
    ):
        assert options.read_init(GRAPH, init).tolist() == [0, 0, 1, 2]


def test_tensors_as_keys(tensor):
    keyed = dict(zip(tensor([3, 0]), [1.5, 2.5], strict=True))
    assert options.read_known(GRAPH, keyed)[0].tolist() == [0, -1, -1, 1]
    assert read(keyed)[0].codes.tolist() == [0, -1, -1, 1]


@pytest.mark.parametrize("likelihood", [None, "categorical", "counts"])
def test_attributes(wrap, digest, likelihood):
    def same(given, plain):
        assert digest(read(given, likelihood)) == digest(read(plain, likelihood))

    same(wrap(ROWS), ROWS)
    same(list(map(wrap, LABELS)), LABELS.tolist())
    same(list(map(wrap, ROWS)), ROWS.tolist())
    same([list(map(wrap, row)) for row in ROWS], ROWS.tolist())
    same([{"x": wrap(x)} for x in LABELS], [{"x": x} for x in LABELS])


def test_tensors_as_tags(tensor, digest):
    tags = [[1, 2], [2], [], [1, 5]]
    assert digest(read([set(tensor(row)) for row in tags])) == digest(read(list(map(set, tags))))


def test_weights_and_pairs(wrap):
    G = nx.Graph([(0, 1, {"w": wrap(2.5)}), (1, 2)])
    for graph in (as_graph(G), CSRGraph(G)):
        assert edge_weights(graph, "w").tolist() == [2.5, 1]
    assert edge_weights(as_graph(ig.Graph([(0, 1), (1, 2)])), wrap([2, 3])).tolist() == [2, 3]
    assert (is_name(weight_name(wrap([2, 3]))), weight_name(wrap(True))) == (False, "weight")
    for pairs in (wrap([[0, 3]]), [wrap([0, 3])], [(wrap(0), wrap(3))]):
        assert read_pairs(pairs, GRAPH._index).tolist() == [[0, 3]]
    with pytest.raises(InputError, match="transpose"):
        read_pairs(wrap([[0, 1, 2], [1, 2, 3]]), GRAPH._index)


def test_the_size_of_a_cut(wrap):
    fit = fit_attributed_sbm(nx.ring_of_cliques(4, 5), None, 4, seed=0)
    assert (fit.cut(wrap(2)), fit.cut(min_size=wrap(6))) == (fit.cut(2), fit.cut(min_size=6))


def test_sampling(wrap):
    p = np.float32([[0.5, 0.1], [np.nextafter(np.float32(0.1), np.float32(1)), 0.5]])
    given = {"means": [0, 3], "sigma": 0.5, "directed": False, "seed": 1}
    expected = sample_attributed_sbm([5, 5], p, **given)
    given = {name: wrap(value) for name, value in given.items()}
    found = sample_attributed_sbm([wrap(5), wrap(5)], wrap(p), **given)
    assert np.array_equal(found.attributes, expected.attributes)
    assert (found.adjacency != expected.adjacency).nnz == 0
    with pytest.raises(InputError, match=r"means\[1\] is nan"):
        sample_attributed_sbm([5, 5], p, means=np.ma.masked_equal([0, 3], 3))


@pytest.mark.parametrize("layout", ["torch.strided", "torch.sparse_coo", "torch.sparse_csr"])
@pytest.mark.parametrize("dtype", ["torch.float16", "torch.bfloat16"])
def test_narrow_and_sparse_tensors(tensor, digest, layout, dtype):
    def make(values):
        return tensor(np.float16(values), dtype, layout, grad=True)

    rounded = PATH + np.diag([2.0**-6 if "bfloat" in dtype else 2.0**-9, 0], 1)
    graph = CSRGraph(make(rounded))
    assert not graph.is_directed()
    assert read_arcs(graph, "weight").matrix.toarray() == pytest.approx(PATH, abs=0.02)
    assert as_graph(make(PATH + np.eye(3, k=1) / 4)).is_directed()
    assert digest(read(make(ROWS))) == digest(
        read(sparse.csr_array(ROWS) if "sparse" in layout else ROWS)
    )
    assert digest(read(make(LABELS))) == digest(read(LABELS))


def test_the_narrow_floats_of_jax(digest):
    bfloat16 = pytest.importorskip("ml_dtypes").bfloat16
    assert not as_graph((PATH + np.diag([2.0**-6, 0], 1)).astype(bfloat16)).is_directed()
    for attr in (ROWS.astype(bfloat16), [list(row) for row in ROWS.astype(bfloat16)]):
        assert digest(read(attr)) == digest(read(ROWS))


def test_a_snapshot_does_not_share_a_tensor(tensor):
    values, G = np.array([1.5, 2.5]), nx.empty_graph(1)
    G.nodes[0]["x"] = tensor(values, grad=True)
    graph = CSRGraph(G)
    values[:] = 0
    assert read("x", graph=graph)[0].values.tolist() == [[1.5, 2.5]]


def test_an_array_that_will_not_convert_is_named():
    class DeviceArray:
        def __array__(self, dtype=None, copy=None):
            raise TypeError("use .get()")

    with pytest.raises(InputError, match=r"DeviceArray.*use \.get\(\).*NumPy"):
        read(DeviceArray())


@pytest.mark.parametrize(
    "values",
    [
        np.array(["2001", "2002", "2010", "1960"], "M8[ns]"),
        np.array(["2001", "2002", "2010", "1960"], "M8[Y]"),
        np.array([1, 2, 5, 9], "m8[ns]") * 10**9,
        np.array([1, 2, 5, 9], "m8[M]"),
        np.array([True, True, False, True]),
        np.array(["a", "b", "c", "a"]),
        np.array([b"a", b"b", b"c", b"a"]),
        np.array([1, 2, 5, 9], ">i2"),
        np.array([1, 2, 5, 9], "f4"),
    ],
    ids=lambda values: str(values.dtype),
)
def test_a_mask_loses_nothing_else(values, digest):
    masked = np.ma.array(values, mask=[0, 1, 0, 0])
    expected = repr(digest(read([values[0], None, *values[2:]])))
    record = np.ma.array(np.rec.fromarrays([values], names="attr"), mask=[0, 1, 0, 0])
    cells = [masked[i : i + 1].reshape(()) for i in range(4)]
    for attr in (masked, record, list(masked), cells):
        assert repr(digest(read(attr))) == expected
    if values.dtype.kind in "mM":
        assert repr(digest(read([masked[i : i + 1] for i in range(4)]))) == expected
    assert options.read_init(GRAPH, masked)[1] == -1


def test_masked_codes_stay_exact_and_masked_weights_count_as_one():
    codes = np.ma.array(2**60 + np.arange(4), mask=[0, 1, 0, 0])
    assert read(codes, "categorical")[0].levels == (2**60, 2**60 + 2, 2**60 + 3)
    g = as_graph(ig.Graph([(0, 1), (1, 2)]))
    assert edge_weights(g, np.ma.masked_equal([2, 9], 9)).tolist() == [2, 1]


def test_times_are_never_bare_numbers():
    times = np.arange(8).reshape(4, 2).astype("M8[ns]")
    with pytest.raises(InputError, match="not a number"):
        read(list(times))
    with pytest.raises(InputError, match="real number"):
        edge_weights(as_graph(ig.Graph([(0, 1), (1, 2)])), times[0] - times[1])
