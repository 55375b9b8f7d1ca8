"""The manual's examples run, and its reference is complete."""

import doctest
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys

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


def test_the_commands_that_start_a_cluster(tmp_path, peptide):
    """On loopback, with one worker."""
    page = (ROOT / "docs/clusters.md").read_text(encoding="utf-8")
    (code,) = (code for language, _, code in BLOCK.findall(page) if language == "console")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    code = code.replace("8786", port).replace("head", "127.0.0.1").replace("16", "1")
    *servers, study = (
        [sys.executable, "-m", *shlex.split(line, comments=True)] for line in code.splitlines()
    )
    mg.write_structure(peptide, tmp_path / "in.pdb")
    (tmp_path / "study.toml").write_text('structures = "in.pdb"')
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    running = [subprocess.Popen(server + local, start_new_session=True) for server in servers]
    try:
        subprocess.run(study, cwd=tmp_path, check=True, timeout=200)
    finally:
        for server in running:
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()
    assert ",solved," in (tmp_path / "results/results.csv").read_text()
