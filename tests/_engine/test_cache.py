"""A small package is edited and imported afresh, as an upgrade and a new process would do."""

import importlib
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from nx_attr_community._engine import jit

FILES = {
    "__init__": "",
    "constants": """
from typing import NamedTuple
TEN = 10
UNUSED = 5
class Pair(NamedTuple):
    first: int; second: int
""",
    "machine": """
from numba.extending import intrinsic
@intrinsic
def hundred(typing, x):
    return x(x), lambda context, builder, sig, args: context.get_constant(x, 100)
""",
    "parts": """
from nx_attr_community._engine.jit import inlined
from . import machine
@inlined
def part(x):
    return machine.hundred(x) + 1000
""",
    "kernels": """
from nx_attr_community._engine.jit import kernel
from . import constants
from .parts import part
@kernel
def total(pair):
    return pair.first + constants.TEN + part(pair.first) + LATE
LATE = 10000
""",
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def load(self):
        self.forget()
        return importlib.import_module("toy.kernels")

    def run(self, module=None):
        """The kernel's result, and whether it came from the cache."""
        module = module or self.load()
        result = module.total(module.constants.Pair(first=1, second=2))
        return result, bool(module.total.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    package = Package(tmp_path / "toy")
    yield package
    package.forget()


def test_an_edit_recompiles_if_and_only_if_the_kernel_takes_it_in(toy):
    assert toy.run() == (11111, False)
    toy.edit("constants", "UNUSED = 5", "UNUSED = 6")
    assert toy.run() == (11111, True)
    for name, old, new, result in [
        ("constants", "TEN = 10", "TEN = 20", 11121),
        ("machine", "100", "200", 11221),
        ("parts", "1000", "2000", 12221),
        ("kernels", "10000", "20000", 22221),
        ("constants", "first: int; second: int", "second: int; first: int", 22221),
    ]:
        toy.edit(name, old, new)
        assert toy.run() == (result, False)
    assert toy.run() == (22221, True)


def test_an_upgrade_under_a_running_process_does_not_poison_the_cache(toy):
    running = toy.load()
    toy.edit("machine", "100", "200")
    assert toy.run(running) == (11111, False)
    assert toy.run() == (11211, False)


def test_a_failed_write_costs_only_time_and_revives_no_old_code(toy, monkeypatch):
    def full_disk(*args):
        raise OSError(28, "No space left on device")

    toy.run()
    toy.edit("parts", "1000", "2000")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert toy.run() == (12111, False)
    assert toy.run() == (12111, False)
    assert toy.run() == (12111, True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(toy, suffix):
    toy.run()
    (path,) = toy.folder.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert [toy.run(), toy.run()] == [(11111, False), (11111, True)]


def test_a_disabled_jit_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="Unset NUMBA_DISABLE_JIT") as caught:
        jit.kernel(lambda: 0)()
    assert not isinstance(caught.value, NotImplementedError)  # which NetworkX would swallow
