import copy
import gc
import io
import pickle
import pkgutil
import runpy
import weakref
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import nx_attr_community as nac
from nx_attr_community import _attributes
from nx_attr_community._result import storage

GOLDEN = Path(__file__).with_name("golden")
FORMATS = sorted(int(path.stem.removeprefix("format_")) for path in GOLDEN.glob("format_*.pickle"))
maker = SimpleNamespace(**runpy.run_path(str(GOLDEN / "make.py")))


class PlainUnpickler(pickle.Unpickler):
    """Refuses NumPy, whose pickles differ between its versions, and our inner classes."""

    def find_class(self, module, name):
        assert name in ("AttributedSBMFit", "range", "Counter")
        return super().find_class(module, name)


def golden(version):
    return PlainUnpickler(io.BytesIO((GOLDEN / f"format_{version}.pickle").read_bytes())).load()


def assert_same(found, expected):
    """What a sparse fit builds on use may round differently on another machine."""
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key, value in expected.items():
            assert_same(found[key], value)
    elif found != expected:
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize(
    ("version", "case"),
    [(v, case) for v in FORMATS for case in range(len(golden(v)["cases"]))],
)
def test_every_format_opens_whole_and_predicts(version, case):
    stored = golden(version)
    fit, members, answers = stored["cases"][case]
    assert_same(maker.members(fit, version), members)
    assert not fit.belief_matrix.flags.writeable
    assert "spend" in fit.summary()
    for name, answer in maker.answers(fit, maker.graph_of(stored, case)).items():
        expected = answers[name]
        if name == "city":
            assert answer == expected
        elif isinstance(expected, dict):
            assert list(answer) == list(expected) != []
            np.testing.assert_allclose(list(answer.values()), list(expected.values()))
        else:
            np.testing.assert_allclose(answer, expected, atol=0.01)


def test_a_fit_of_format_1_is_general_and_says_to_refit_for_a_hierarchy():
    stored = golden(1)
    fit = pickle.loads(pickle.dumps(stored["cases"][0][0]))
    assert fit.edge_model == "general"
    np.testing.assert_allclose(fit.sparse_beliefs.toarray(), fit.belief_matrix, atol=1e-3)
    for use in (lambda: fit.cut(1), lambda: fit.levels, lambda: fit.linkage):
        with pytest.raises(nac.InputError, match=r"no hierarchy\. Refit"):
            use()
    G = maker.graph_of(stored).subgraph(fit.nodes)
    assert nac.fit_attributed_sbm(G, "height", init=fit, seed=0).cut(1) == [set(G)]
    pytest.importorskip("matplotlib")
    with pytest.raises(nac.InputError, match="Refit"):
        nac.plot.hierarchy(fit)


def test_the_newest_golden_pickle_holds_every_class_that_is_still_made():
    assert maker.stored_classes(golden(storage.FORMAT)) == maker.MADE


def test_every_held_class_is_registered():
    held = {
        kind
        for module in pkgutil.walk_packages(_attributes.__path__, f"{_attributes.__name__}.")
        for kind in vars(import_module(module.name)).values()
        if is_dataclass(kind) and any(callable(getattr(kind, m, None)) for m in ("table", "read"))
    }
    assert held
    assert held <= set(storage.CLASSES.values())


@pytest.mark.filterwarnings("ignore::nx_attr_community.AttributedSBMWarning")
def test_a_new_fit_is_stored_as_plain_data():
    made = maker.make(0)
    original, members, answers = made["cases"][0]
    fit = PlainUnpickler(io.BytesIO(pickle.dumps(original))).load()
    assert maker.members(fit) == members
    assert maker.answers(fit, maker.graph_of(made)) == answers
    assert copy.deepcopy(fit).communities == original.communities


def test_a_newer_format_is_refused(monkeypatch):
    fit = nac.fit_attributed_sbm(nx.barbell_graph(4, 0), None, 2, seed=0)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT", storage.FORMAT + 1)
        patch.setattr(storage, "__version__", "9.1.0")
        data = pickle.dumps(fit)
    with pytest.raises(nac.InputError, match=rf"newer.* 9\.1\.0.* {nac.__version__}.*Upgrade"):
        pickle.loads(data)


@pytest.mark.parametrize("convert", [nx.Graph, nac.CSRGraph, nx.to_scipy_sparse_array])
def test_a_fit_lets_go_of_the_graph_and_the_attributes(convert):
    G, values = convert(nx.barbell_graph(6, 0)), np.arange(24.0).reshape(12, 2) ** 2
    values[3, 1] = np.nan
    alive = [weakref.ref(G), weakref.ref(values)]
    fit = nac.fit_attributed_sbm(G, values, 2, seed=0)
    del G, values
    gc.collect()
    assert [reference() for reference in alive] == [None, None]
    assert list(fit.impute()) == [3]


def test_the_size_follows_the_beliefs_and_not_the_data_or_the_cached_dicts():
    p = [[0.2, 0.05], [0.05, 0.2]]
    sample = nac.sample_attributed_sbm([500, 500], p, means=[[0] * 8, [1] * 8], seed=0)
    fit = nac.fit_attributed_sbm(sample.adjacency, sample.attributes, 2, seed=0)
    assert len(fit.beliefs) == len(fit.labels) == 1000
    assert len(pickle.dumps(fit)) < 2 * fit.belief_matrix.nbytes
