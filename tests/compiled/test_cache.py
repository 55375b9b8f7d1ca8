"""The cache of kernels is only ever a help. A small package stands in for molgeom's own kernels."""

import importlib
import resource
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

from molgeom.compiled import cache, jit
from molgeom.compiled.stopwatch import on_first_compile
from molgeom.optimize.stopping import Clock
from tests.support.molecules import ROOT

HELPER = """
from molgeom.compiled.jit import inlined

@inlined
def scaled(value):
    return 2 * value
"""
KERNEL = """
from molgeom.compiled.jit import kernel
from sample.helper import scaled

@kernel
def total(values):
    summed = 0.0
    for value in values:
        summed += scaled(value)
    return summed
"""


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]
    for remembered in (jit.sources_digest, jit._imports_of, jit._source_of):
        remembered.cache_clear()


def new_run():
    """The kernel's result as in a new process, and whether it had to be compiled."""
    forget()
    notices = []
    with on_first_compile(lambda: notices.append("compiling")):
        return importlib.import_module("sample.sums").total(np.arange(4.0)), bool(notices)


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    folder = tmp_path / "sample"
    folder.mkdir()
    for name, text in {"__init__": "", "helper": HELPER, "sums": KERNEL}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
        numba.config.reload_config()
        yield folder
    numba.config.reload_config()
    forget()


def files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_kernel_is_compiled_once():
    assert [new_run(), new_run()] == [(12, True), (12, False)]


def with_one_bit_changed(data):
    changed = bytearray(data)
    changed[len(data) // 4 if len(data) > 2000 else -5] ^= 1  # in the code, or in its file's name
    return changed


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"], ids=["index", "code"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        with_one_bit_changed,
    ],
    ids=["empty", "cut short", "one bit changed"],
)
def test_a_damaged_file_is_replaced(damage, suffix, tmp_path):
    new_run()
    (file,) = (file for file in files(tmp_path) if file.suffix == suffix)
    file.write_bytes(damage(file.read_bytes()))
    assert [new_run(), new_run()] == [(12, True), (12, False)]


def test_a_change_to_an_inlined_function_is_seen(package, tmp_path):
    new_run()
    (package / "helper.py").write_text(HELPER.replace("2 *", "3 *"))
    assert [new_run(), new_run()] == [(18, True), (18, False)]
    assert len(files(tmp_path)) == 2  # the index and the code


def test_another_version_of_numba_compiles_anew(monkeypatch):
    new_run()
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert new_run() == (12, True)


def test_code_that_was_saved_for_other_arguments_is_not_run(tmp_path):
    """Two processes that compile at once can both take the first number for their files."""
    new_run()
    sys.modules["sample.sums"].total(np.arange(4))
    for_floats, for_integers = sorted(file for file in files(tmp_path) if file.suffix == ".nbc")
    for_floats.write_bytes(for_integers.read_bytes())
    assert [new_run(), new_run()] == [(12, True), (12, False)]


def test_a_full_disk_leaves_nothing_behind(tmp_path):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        runs = [new_run(), new_run()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert runs == [(12, True), (12, True)]
    assert files(tmp_path) == []


def test_without_a_folder_to_write_to_kernels_are_compiled_each_time(
    package, tmp_path, monkeypatch
):
    for blocked in (package / "__pycache__", tmp_path / "cache"):
        blocked.write_text("in the way, even of an administrator")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    assert [new_run(), new_run()] == [(12, True), (12, True)]


def test_kernels_run_if_numba_changes_its_cache(monkeypatch):
    monkeypatch.delattr("numba.core.caching.IndexDataCacheFile")
    monkeypatch.delitem(sys.modules, cache.__name__)
    assert [new_run(), new_run()] == [(12, True), (12, True)]


def test_processes_may_fill_it_at_once(tmp_path):
    code = "import numpy, sample.sums; print(sample.sums.total(numpy.arange(4.0)))"
    command = [sys.executable, "-c", code]
    processes = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(3)]
    assert [float(process.communicate()[0]) for process in processes] == [12] * 3
    assert new_run() == (12, False)
    assert len(files(tmp_path)) == 2  # the index and the code


def test_compiling_takes_none_of_the_time_limit(monkeypatch):
    hour, real, load = [0], time.monotonic, cache.KernelCache.load_overload

    def load_for_an_hour(*arguments):
        hour[0] = 3600
        return load(*arguments)

    monkeypatch.setattr(time, "monotonic", lambda: real() + hour[0])
    monkeypatch.setattr("molgeom.compiled.stopwatch._lost", 0.0)
    monkeypatch.setattr("molgeom.compiled.stopwatch._past_pauses", [])
    monkeypatch.setattr(cache.KernelCache, "load_overload", load_for_an_hour)
    clock = Clock(600)
    new_run()
    assert not clock.expired()
    hour[0] *= 2
    assert clock.expired()


def test_the_run_that_compiles_gives_the_same_digits_as_later_ones(tmp_path):
    code = """
import numpy as np, molgeom as mg
from tests.support.molecules import bounds_of, cloud
print(mg.solve(bounds_of(cloud(60, 2), cutoff=3.5), mg.Auto(restarts=1), dim=2).coords.tolist())
"""
    first, later = (subprocess.check_output([sys.executable, "-c", code], cwd=ROOT) for _ in "12")
    assert any("branching" in file.name for file in files(tmp_path))
    assert first == later
