"""The cache of kernels is only ever a help. A small package stands in for molgeom's own kernels."""

import errno
import importlib
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from molgeom.compiled import cache
from molgeom.compiled.jit import kernel
from molgeom.compiled.stopwatch import on_first_compile
from molgeom.optimize.stopping import Clock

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
    cache._key.cache_clear()
    cache._source.cache_clear()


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
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield folder
    forget()


def files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_kernel_is_compiled_once():
    assert [new_run(), new_run()] == [(12, True), (12, False)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:],
    ],
    ids=["empty", "cut short", "one bit changed"],
)
def test_a_damaged_file_is_replaced(damage, tmp_path):
    new_run()
    (file,) = files(tmp_path)
    file.write_bytes(damage(file.read_bytes()))
    assert [new_run(), new_run()] == [(12, True), (12, False)]


def test_a_change_to_an_inlined_function_is_seen(package, tmp_path):
    new_run()
    (package / "helper.py").write_text(HELPER.replace("2 *", "3 *"))
    assert [new_run(), new_run()] == [(18, True), (18, False)]
    assert len(files(tmp_path)) == 1


def test_another_version_of_numba_compiles_anew(monkeypatch):
    new_run()
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert new_run() == (12, True)


def test_a_full_disk_leaves_nothing_behind(monkeypatch, tmp_path):
    write = Path.write_bytes

    def fill_up(path, data):
        write(path, data[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert [new_run(), new_run()] == [(12, True), (12, True)]
    assert files(tmp_path) == []


def test_an_installation_that_cannot_be_written_uses_the_users_folder(
    package, monkeypatch, tmp_path
):
    (package / "__pycache__").write_text("in the way, even of an administrator")
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_: tmp_path / "cache")
    assert [new_run(), new_run()] == [(12, True), (12, False)]
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_: package / "__pycache__")
    assert new_run() == (12, True)


def test_processes_may_fill_it_at_once(tmp_path):
    code = "import numpy, sample.sums; print(sample.sums.total(numpy.arange(4.0)))"
    command = [sys.executable, "-c", code]
    processes = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(3)]
    assert [float(process.communicate()[0]) for process in processes] == [12] * 3
    assert new_run() == (12, False)
    assert len(files(tmp_path)) == 1


def test_compiling_takes_none_of_the_time_limit(monkeypatch):
    hour, real, load = [0], time.monotonic, cache.KernelCache.load_overload

    def load_for_an_hour(*arguments):
        hour[0] = 3600
        return load(*arguments)

    monkeypatch.setattr(time, "monotonic", lambda: real() + hour[0])
    monkeypatch.setattr("molgeom.compiled.stopwatch._total", 0.0)
    monkeypatch.setattr("molgeom.compiled.stopwatch._stops", [])
    monkeypatch.setattr(cache.KernelCache, "load_overload", load_for_an_hour)
    clock = Clock(600)
    new_run()
    assert not clock.expired()
    hour[0] *= 2
    assert clock.expired()


def corners(table, out):
    out[0], out[-1] = table[0, -1], table[-2, np.uint8(1)]
    table[-1, 0] = out[0] > 0


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, np.bool_])
def test_kernels_index_arrays_as_python_does(dtype, order, monkeypatch):
    monkeypatch.setattr(cache.KernelCache, "_paths", lambda *_: [])
    monkeypatch.setattr(cache.KernelCache, "save_overload", lambda *_: None)
    ours, theirs = (np.arange(12).reshape(3, 4).astype(dtype, order) for _ in range(2))
    out = np.zeros((2, 3))
    kernel(corners)(ours, out[0])
    corners(theirs, out[1])
    assert np.array_equal(ours, theirs)
    assert np.array_equal(*out)
