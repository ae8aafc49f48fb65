"""Run the examples in the README, the docs and the notebooks."""

import doctest
import re
import shlex
import shutil
import tomllib

import matplotlib
import nbformat
import pytest
from conftest import EXAMPLES, ROOT, compile_latex
from nbclient import NotebookClient

import tradecredit as tc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, run, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    text, names = page.read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if kind == "python":
            exec(block, names)
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs
        elif kind == "toml":
            with open("mine.toml", "a", encoding="utf-8") as file:
                file.write(block)
        elif kind == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", block, re.MULTILINE):
                line, _, target = line.partition(" > ")
                program, *arguments = shlex.split(line)
                if program == "cp":
                    shutil.copy(*arguments)
                else:
                    done = run(*arguments)
                    assert done.code == 0, done.err
                    if target:
                        compile_latex(done.out)
                    else:
                        assert doctest.OutputChecker().check_output(shown, done.out, doctest.ELLIPSIS), done.out
        elif kind == "latex":
            compile_latex(block)
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(",", "").replace("'", "").replace(" ", "-") for heading in headings
            ]


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in tc.__all__ + tc.plots.__all__ if not re.search(rf"`(tc\.)?{name}\b", page)] == []
    assert all(getattr(tc, name).__doc__ for name in tc.__all__)


@pytest.mark.parametrize("path", sorted((EXAMPLES / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown


def test_the_musl_requirements_are_the_dependencies_without_three_solvers():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = (ROOT / "requirements-musl.txt").read_text().splitlines()[1:]
    assert listed == [each for each in needed if not each.startswith(("cyipopt", "casadi", "pyscipopt"))]
