"""The examples in the README, the docs and the docstrings."""

import doctest
import re
import shlex
import shutil

import matplotlib
import numpy as np
import pytest

import fastcadzow as fc
from fastcadzow._command.main import main

from .records import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def having(marker):
    pages = [page for page in PAGES if marker in page.read_text(encoding="utf-8")]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _scratch_checkout(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "ringdown.csv", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


def run_examples(text, name, names):
    text = re.sub(r"^```$", "\n```", text, flags=re.M)  # a fence ends an example's output
    examples = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted
    assert not failed


@having(">>>")
def test_python_examples(page):
    run_examples(page.read_text(encoding="utf-8"), page.name, {})


@pytest.mark.parametrize(
    "name",
    ["Hankel", "cadzow", "denoise", "fit", "fit_gaussians", "fit_shared", "fx_denoise", "takagi"],
)
def test_docstrings(name):
    run_examples(getattr(fc, name).__doc__, name, {"np": np} | vars(fc))


@having("$ fastcadzow")
def test_command_examples(page, capsys):
    sessions = re.findall(
        r"^\$ fastcadzow (.*)\n((?:[^$`].*\n)*)", page.read_text(encoding="utf-8"), re.M
    )
    for command, output in sessions:
        assert main(shlex.split(command)) == 0
        assert capsys.readouterr().out == output


def test_the_first_command_finds_what_the_sample_holds(capsys):
    command = re.search(r"bin/fastcadzow (.*)", PAGES[0].read_text(encoding="utf-8"))[1]
    assert main([*shlex.split(command), "--format", "csv"]) == 0
    found = np.loadtxt(capsys.readouterr().out.splitlines()[1:], delimiter=",", usecols=(0, 1, 2))
    np.testing.assert_allclose(found, [[50, 4, 1], [123, 9, 0.4]], rtol=0.05)


@having("](")
def test_links(page):
    for target, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if heading:
            text = (page.parent / target).read_text(encoding="utf-8").lower()
            assert f"# {heading.replace('-', ' ')}\n" in text
