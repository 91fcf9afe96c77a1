"""The manual's examples run, and print what the manual says."""

import doctest
import re
import runpy
import textwrap
from pathlib import Path

import pytest

import nx_attr_community as nac

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FENCE = re.compile(r"^( *)```(python|py|pycon)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("error::nx_attr_community.AttributedSBMWarning")


def read(page):
    return page.read_text(encoding="utf-8")


def run_examples(text, name):
    """Run the blocks in order, in one namespace. Errors give the page's own line numbers."""
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        line, source = text.count("\n", 0, block.start(3)), textwrap.dedent(block[3])
        if block[2] != "pycon":
            exec(compile("\n" * line + source, name, "exec"), namespace)
            continue
        test = doctest.DocTestParser().get_doctest(source, namespace, name, name, line)
        report = []
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
        assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
        namespace = test.globs


@pytest.mark.parametrize("page", [p for p in PAGES if FENCE.search(read(p))], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    try:
        run_examples(read(page), str(page))
    finally:
        pyplot.close("all")


@pytest.mark.parametrize("last", ["python\nassert x == 3", "pycon\n>>> x\n3"])
def test_a_wrong_example_fails(last):
    page = f"```python\nx = 1\n```\n\n  ```pycon\n  >>> x += 1\n  ```\n\n```{last}\n```\n"
    run_examples(page.replace("3", "2"), "page")
    with pytest.raises(AssertionError):
        run_examples(page, "page")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_prompt_is_outside_a_block_that_runs(page):
    assert ">>>" not in FENCE.sub("", read(page))


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\(docs/(\w+\.md)", read(ROOT / "README.md")))
    assert linked | {"index.md"} == {page.name for page in DOCS.glob("*.md")}


def test_the_reference_has_every_public_name():
    documented = re.findall(r"auto(?:function|class|exception):: (\w+)", read(DOCS / "api.md"))
    assert sorted(documented) == sorted(nac.__all__)


def test_quickstart(capsys):
    runpy.run_path(str(DOCS / "quickstart.py"), run_name="__main__")
    out = capsys.readouterr().out
    rows = re.findall(r"(\d+) communities, (\S+)% right", out)
    counts, shares = [int(k) for k, _ in rows], [float(share) for _, share in rows]
    assert counts[0] < counts[1] == counts[2] == 100
    assert shares[0] < shares[1] < shares[2]
    assert abs(float(re.search(r"expect (\S+)%", out)[1]) - shares[2]) < 1
