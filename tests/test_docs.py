"""The manual's examples run, and its reference is complete."""

import doctest
import re
import shlex
import shutil

import pytest
from commands import run
from molecules import DATA, ROOT

import molgeom as mg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    """A block that is named, as in ```csv table.csv, is saved under that name."""
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, name, code in BLOCK.findall(text):
        if name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in re.findall(r"^molgeom (.*)", code, re.MULTILINE):
                result = run(*shlex.split(line, comments=True))
                assert result.exit_code == 0, result.output
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", mg.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(mg, name).__doc__
    assert re.search(rf"`{name}\b", (ROOT / "docs/python.md").read_text(encoding="utf-8"))
