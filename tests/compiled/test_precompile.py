"""`molgeom compile` leaves nothing for a command to compile."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import molgeom as mg
from molgeom import precompile
from molgeom.optimize.stopping import Clock
from tests.support.commands import run

# In a new process, a kernel has only the signatures that this script makes it compile or load.
SCRIPT = """
import gc, json, sys
from numba.extending import is_jitted
from tests.support.commands import run

def signatures():
    kernels = [one for one in gc.get_objects() if is_jitted(one) and one.signatures]
    kernels = [one for one in kernels if one.targetoptions.get("nogil")]
    assert all(one.stats.cache_path for one in kernels)
    return {f"{k.py_func.__module__}.{k.__name__} {s}" for k in kernels for s in k.signatures}

assert run("compile").exit_code == 0
ahead = signatures()
for command in json.loads(sys.argv[1]):
    assert (result := run(*command.split())).exit_code < 2, result.output
print(json.dumps([sorted(ahead), sorted(signatures() - ahead)]))
"""
STUDY = """
structures = ["in.pdb"]
time_limit = 2
[grid]
recipe = ["hendrickson", "noe"]
"""
COMMANDS = [
    "rebuild in.pdb -o out.cif --report out.html",
    "rebuild in.pdb --keep 0.25 --time-limit 1 --estimate-error",
    "rebuild in.pdb --cutoff 3 --models 2 --time-limit 1",
    "rebuild in.pdb --keep 0.4 --noise 0.3 --robust --time-limit 2",
    "study study.toml --workers 1 -o results",
    "rebuild in.pdb --tolerance 0.1 --method strain --time-limit 0.5",
    "rebuild in.pdb --tolerance 0.1 --method position --time-limit 0.5",
    "distances large.pdb -o large.csv",
    "solve large.csv",
    "distances in.pdb --keep 0.3 -o sparse.csv",
    "check sparse.csv",
    "solve sparse.csv --dim 2 --time-limit 1",
    "distances in.pdb -o noes.nef",
    "fold noes.nef --models 2 -o fold.pdb --report fold.html",
    "check noes.nef --structure fold.pdb",
    "compare in.pdb out.cif",
]


def test_no_command_compiles_afterwards(protease, tmp_path):
    mg.write_structure(protease[:150], tmp_path / "in.pdb")
    mg.write_structure(protease, tmp_path / "large.pdb")
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "tests").symlink_to(Path(__file__).parents[1])
    command = [sys.executable, "-c", SCRIPT, json.dumps(COMMANDS)]
    ahead, later = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert later == []

    root = Path(mg.__file__).parent
    in_source = {
        f"{'.'.join(path.relative_to(root.parent).with_suffix('').parts)}.{name}"
        for path in root.rglob("*.py")
        for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text(), re.MULTILINE)
    }
    assert in_source == {signature.split()[0] for signature in ahead}


def test_a_compiled_part_is_known_until_the_sources_change(monkeypatch, tmp_path):
    monkeypatch.setattr(precompile, "cache_folder", lambda: tmp_path)
    monkeypatch.setitem(precompile.PARTS, "auto", lambda: None)
    assert not precompile.is_precompiled("auto")
    precompile.precompile(["auto"], Clock())
    assert precompile.is_precompiled("auto")
    monkeypatch.setattr(precompile, "sources_digest", lambda _: "other")
    assert not precompile.is_precompiled("auto")


def test_a_study_compiles_its_methods_before_its_workers_start(monkeypatch, peptide):
    events = []
    monkeypatch.setattr("molgeom.parallel.workers.usable_cores", lambda: 2)
    monkeypatch.setattr("molgeom.study.run.is_precompiled", lambda part: part == "strain")
    monkeypatch.setattr(
        "molgeom.study.run.precompile", lambda parts, *_, **__: events.append(parts)
    )
    monkeypatch.setattr("molgeom.study.run._StudyRun.finish", lambda *_: events.append("trials"))
    mg.run_study(mg.Study(peptide, {"method": ["auto", "position", "strain"]}), workers=2)
    assert events == [["auto", "position"], "trials"]


def test_compile_says_if_it_can_keep_nothing(monkeypatch, saved):
    monkeypatch.setattr(precompile, "cache_folder", lambda: saved("a file, and so no folder"))
    monkeypatch.setattr(precompile, "PARTS", {"auto": lambda: None})
    result = run("compile")
    assert result.exit_code == 2
    assert "set NUMBA_CACHE_DIR" in result.stderr


def test_only_compiled_code_calls_a_subroutine():
    """Python would crash on such a call."""
    trees = [ast.parse(path.read_bytes()) for path in Path(mg.__file__).parent.rglob("*.py")]
    marks = {
        node: {ast.unparse(mark) for mark in node.decorator_list}
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    }
    subroutines = {function.name for function, own in marks.items() if "subroutine" in own}
    assert "intersect" in subroutines
    for tree in trees:
        in_scope = {node.name for node in tree.body if "subroutine" in marks.get(node, ())}
        in_scope |= subroutines & {n.name for n in ast.walk(tree) if isinstance(n, ast.alias)}
        for function in ast.walk(tree):
            if function in marks and not marks[function] & {"kernel", "inlined", "subroutine"}:
                calls = [node for node in ast.walk(function) if isinstance(node, ast.Call)]
                assert not in_scope & {ast.unparse(call.func) for call in calls}, function.name
