"""The one variable by which the tests and the benchmarks find real graphs."""

import runpy
from pathlib import Path

import pytest

FINDER = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "_folder.py"))


def test_the_variable_names_the_folder_and_a_wrong_one_is_not_skipped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NX_ATTR_COMMUNITY_DATA", "graphs")
    with pytest.raises(NotADirectoryError, match="NX_ATTR_COMMUNITY_DATA is 'graphs'"):
        FINDER["data_folder"]()
    (tmp_path / "graphs").mkdir()
    assert FINDER["data_folder"]() == (tmp_path / "graphs").resolve()
