"""The manual's examples run, and its reference is complete."""

import doctest
import io
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import redirect_stdout

import pytest

import molgeom as mg
from tests.support.commands import run
from tests.support.molecules import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")


def printed_by_shell(code):
    """What the last command prints. One that does not exit with 0 says so in a comment."""
    printed = ""
    for line in code.splitlines():
        if line.startswith("molgeom "):
            result = run(*shlex.split(line, comments=True)[1:])
            assert result.exit_code == line.endswith("# exits with 1"), result.output
            printed = result.stdout
        elif line.startswith("sed "):
            subprocess.run(line, shell=True, check=True)
    return printed


def printed_by_python(code, names):
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def shows(shown, printed):
    """Whether a line of the manual is one that was printed. An ellipsis stands for any text."""
    pattern = r"\s+".join(map(re.escape, NUMBER.sub("¤", shown).split()))
    pattern = pattern.replace("¤", f"({NUMBER.pattern})").replace(r"\s+…", ".*").replace("…", ".*")
    found = re.fullmatch(pattern, printed.strip())
    if not found:
        return False
    return shown.startswith("time") or all(map(is_near, NUMBER.findall(shown), found.groups()))


def is_near(shown, printed):
    """A search rounds differently on another processor, and so ends in another minimum."""
    ours, theirs = (float(number.replace(",", "")) for number in (shown, printed))
    if shown.replace(",", "").isdigit():
        return theirs == pytest.approx(ours, rel=0.1)
    return ours / 2 <= theirs <= 2 * ours or max(ours, theirs) < (0.5 if ours > 0.001 else 0.001)


def test_the_comparison_of_outputs_can_fail():
    assert shows("RMSD   0.59 Å", "RMSD 0.61 Å")
    assert shows("note: 26 pairs, such as …", "note: 26 pairs, such as A and B")
    assert not shows("RMSD 0.59 Å", "RMSD 5.9 Å")
    assert not shows("RMSD 2.1e-14 Å", "RMSD 0.02 Å")
    assert not shows("atoms 5,469", "atoms 740")
    assert not shows("cycle 1: solved", "cycle 1: unsatisfied")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    """A block that is named, as in ```csv table.csv, is saved under that name."""
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, name, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif language == "python":
            printed = printed_by_python(code, names)
        elif language == "sh":
            printed = printed_by_shell(code)
        elif language == "output":
            remaining = iter(printed.splitlines())
            for line in code.splitlines():
                is_printed = line == "…" or any(shows(line, other) for other in remaining)
                assert is_printed, f"{line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings}


def test_the_reference_lists_every_public_name_once():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    lists = " ".join(re.findall(r"^Names: [^.]+", page, re.MULTILINE))
    assert sorted(re.findall(r"`(\w+)`", lists)) == sorted(mg.__all__)
    assert [name for name in mg.__all__ if not getattr(mg, name).__doc__] == []


def test_the_commands_that_start_a_cluster(tmp_path, peptide):
    """On loopback, with one worker."""
    page = (ROOT / "docs/how-to/clusters.md").read_text(encoding="utf-8")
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
