"""The shape of the package: no circular import, and nothing slow loaded before it is needed."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import molgeom as mg
from tests.support.molecules import ROOT


def imports_in(file):
    """Every module that the file names, inside functions and for type checking as well."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_import_is_circular():
    graph = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): set(imports_in(file))
        for file in (ROOT / "molgeom/report").rglob("*.py")
    }
    assert "molgeom.report.model_set" in graph["molgeom.report.api"]
    TopologicalSorter(graph).prepare()  # Raises CycleError.


def test_rebuild_without_a_report_loads_nothing_that_is_slow_and_needless(peptide, tmp_path):
    mg.write_structure(peptide, tmp_path / "in.pdb")
    # -X importtime would miss the modules that the package's lazy names load.
    script = (
        "import atexit, sys\n"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
        "from molgeom.cli.app import main\n"
        "main()"
    )
    command = [sys.executable, "-c", script, "rebuild", "in.pdb", "-o", "out.pdb"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(ran.stderr.split())
    assert "molgeom.report.model_set" in loaded
    assert not loaded & {
        "molgeom.folding",
        "matplotlib",
        "networkx",
        "scipy.optimize",
        "scipy.stats",
    }
