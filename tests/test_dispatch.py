import doctest
import importlib
import inspect
import pickle
import pydoc
import sys

import networkx as nx
import pytest

from nx_attr_community._backend import Backend

SOURCE = '''
from nx_attr_community._dispatch import dispatchable

@dispatchable
def first_value(G, attr: str = "d", *, scale: int = 1{declared}) -> int:
    """Read one attribute.

    >>> 1 + 1
    2
    """
    return G.nodes[0][attr] * scale
'''


@pytest.fixture(params=["", ", backend: str | None = None"], ids=["added", "declared"])
def module(request, tmp_path, monkeypatch):
    (tmp_path / "dispatched.py").write_text(SOURCE.format(declared=request.param))
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("dispatched")
    del sys.modules["dispatched"]
    del nx.utils.backends._registered_algorithms["first_value"]


@pytest.fixture
def G():
    G = nx.Graph()
    G.add_node(0, d=2)
    return G


def test_the_backend_is_chosen_by_keyword_or_priority(module, G, monkeypatch):
    monkeypatch.setattr(Backend, "first_value", lambda G, scale: (G, scale), raising=False)
    assert module.first_value(G, scale=3) == 6
    assert module.first_value(G, scale=3, backend="attr_community") == (G, 3)
    with nx.config.backend_priority(algos=["attr_community"]):
        assert module.first_value(G, scale=3) == (G, 3)
        assert module.first_value(G=G, scale=3, backend="networkx") == 6
    with pytest.raises(ImportError, match="absent"):
        module.first_value(G, backend="absent")
    with pytest.raises(TypeError, match=r"first_value.*scael"):
        module.first_value(G, scael=3)


def test_survives_reload_and_pickle(module, G):
    before = module.first_value
    after = importlib.reload(module).first_value
    assert before(G) == after(G) == 2
    assert pickle.loads(pickle.dumps(after)) is after


def test_help_shows_the_real_signature(module):
    assert str(inspect.signature(module.first_value)) == (
        "(G, attr: str = 'd', *, scale: int = 1, backend: str | None = None) -> int"
    )
    text = pydoc.render_doc(module.first_value)
    assert "scale: int = 1" in text
    assert "Read one attribute." in text
    assert doctest.testmod(module) == (0, 1)
