"""Processes and a real Dask cluster on loopback, whole and killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import molgeom as mg
from molgeom.parallel.pool import WorkerDied
from molgeom.parallel.processes import ProcessPool
from molgeom.parallel.threads import usable_cores
from molgeom.parallel.workers import pool_of
from tests.support.commands import facts

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
GRID = {
    "keep": [0.5, 1.0],
    "noise": [0.0, 0.1],
    "method": ["auto", {"name": "position", "starts": 1}],
}


@pytest.fixture(scope="module")
def client():
    """Its workers start here, and so cannot find the files that a test names in its own folder."""
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def study(protease):
    return mg.Study({"first": protease[:80], "second": protease[700:758]}, GRID, repeats=2)


@pytest.fixture(scope="module")
def expected(study):
    return timeless(mg.run_study(study, workers=1))


def timeless(results):
    return [row | {"seconds": None, "model": None} for row in results.rows]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_the_same_rows_everywhere(study, expected, client):
    assert len({row["rmsd"] for row in expected}) > 20
    assert timeless(mg.run_study(study, workers=2)) == expected
    assert timeless(mg.run_study(study, client=client)) == expected
    assert client.status == "running"


def test_a_cluster_needs_no_files(client, peptide, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mg.write_structure(peptide, "in.pdb")
    saved('structures = "in.pdb"', "study.toml")
    address = client.scheduler.address
    assert facts("study", "study.toml", "-o", "out", "--scheduler", address, "--keep-models")["ran"]
    assert mg.read_structure(next((tmp_path / "out/models").iterdir())) == peptide


def test_the_same_ensembles_and_folds_everywhere(protease, client):
    bounds = mg.Bounds.from_structure(protease[:80], noise=0.1)
    restraints = mg.simulate_noes(protease[:67])
    for make in (partial(mg.solve_ensemble, bounds, 3), partial(mg.fold, restraints, 2)):
        here = make().coords
        assert not np.allclose(here[0], here[1])
        assert np.array_equal(make(workers=2).coords, here)
        assert np.array_equal(make(client=client).coords, here)


def test_killing_a_dask_worker_loses_nothing(study, expected, client, tmp_path):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(progress):
        if victims and int(progress.stage.split()[0]) >= 4:
            os.kill(victims.pop(), signal.SIGKILL)

    assert timeless(mg.run_study(study, tmp_path, client=client, progress=kill)) == expected
    assert not victims


def test_a_killed_study_loses_no_trial_and_repeats_none(study, expected, tmp_path):
    for name, structure in study.structures.items():
        mg.write_structure(structure, tmp_path / f"{name}.pdb")
    # No guard on __main__: workers must not need one.
    (tmp_path / "script.py").write_text(
        "import time, molgeom as mg\n"
        "named = {name: f'{name}.pdb' for name in ('first', 'second')}\n"
        f"mg.run_study(mg.Study(named, {GRID}, 2), 'out', workers=2, keep_models=True,\n"
        "             progress=lambda _: time.sleep(0.2))"
    )

    def stored():
        return {file: file.stat().st_ino for file in tmp_path.glob("out/trials/*.json")}

    finished = {}
    for more in (1, 5):
        process = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path)
        until(lambda: len(stored()) >= len(finished) + more)  # noqa: B023
        workers = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
        assert finished.items() <= stored().items()
        finished = stored()
        until(lambda: not any(map(is_alive, workers)))  # noqa: B023
    resumed = mg.run_study(study, tmp_path / "out", workers=1, keep_models=True)
    assert 0 < resumed.ran == len(study) - len(finished)
    assert finished.items() <= stored().items()
    assert timeless(resumed) == expected
    assert not list(tmp_path.rglob("*.tmp"))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_job_that_kills_its_process_takes_no_other_along():
    pool = ProcessPool(2)
    jobs = [partial(abs, -1), partial(os._exit, 1), partial(abs, -3), threadpool_info]
    results = dict(pool.completed(jobs, lambda: None))
    pool.close()
    assert (results[0], type(results[1]), results[2]) == (1, WorkerDied, 3)
    assert {library["num_threads"] for library in results[3]} <= {1}


def test_there_are_no_more_workers_than_cores(monkeypatch):
    monkeypatch.setattr("molgeom.parallel.workers.usable_cores", lambda: 3)
    with pool_of(64, None) as pool:
        assert pool.size == 3


def test_a_cluster_that_cannot_be_used_is_an_input_error(study, tmp_path):
    with pytest.raises(mg.InputError, match="no Dask scheduler answers"):
        mg.run_study(study, tmp_path / "out", client="nonsense://127.0.0.1")
    with pytest.raises(mg.InputError, match="not both"):
        mg.run_study(study, tmp_path / "out", workers=2, client="nonsense://127.0.0.1")
    assert not (tmp_path / "out").exists()


def test_a_job_whose_worker_dies_gets_exactly_one_more_try(tmp_path):
    def dying(times):
        """A job that logs each try, and ends its process on the first few."""
        log = tmp_path / f"{times}.log"
        code = (
            "import os\n"
            f"with open({str(log)!r}, 'a') as file: file.write('x')\n"
            f"if os.path.getsize({str(log)!r}) <= {times}: os._exit(1)"
        )
        return partial(exec, code, {})

    with closing(ProcessPool(2)) as pool:
        results = dict(pool.completed([dying(1), dying(2)], lambda: None))
    assert (results[0], type(results[1])) == (None, WorkerDied)
    assert [log.read_text() for log in tmp_path.iterdir()] == ["xx", "xx"]


def test_a_dask_worker_has_its_blas_threads_back_after_jobs_that_overlap(monkeypatch):
    def threads_after(seconds):
        time.sleep(seconds)
        return {library["num_threads"] for library in threadpool_info()}

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.submit(exec, "import molgeom.solvers.solve").result()
        before = client.submit(threads_after, 0, pure=False).result()
        with pool_of(None, client) as pool:
            during = pool.map([partial(threads_after, k) for k in (0.2, 0.6, 0.6)], lambda: None)
        assert during == [{1}] * 3
        assert client.submit(threads_after, 0, pure=False).result() == before
        assert before == {min(2, usable_cores())}


def test_a_trial_that_kills_its_workers_is_the_only_one_lost(peptide, monkeypatch, tmp_path):
    def deadly(bounds, seed):
        if seed == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        (tmp_path / str(os.getpid())).touch()
        return mg.solve(bounds)

    monkeypatch.setattr("molgeom.parallel.workers.usable_cores", lambda: 2)
    results = mg.run_study(mg.Study(peptide, {"method": [deadly]}, repeats=6), workers=2)
    workers = [int(file.name) for file in tmp_path.iterdir()]
    assert [row["status"] for row in results.rows] == ["solved"] * 2 + ["failed"] + ["solved"] * 3
    assert workers
    assert not any(map(psutil.pid_exists, workers))


def test_closing_a_pool_ends_the_jobs_that_run():
    with closing(ProcessPool(2)) as pool:
        jobs = pool.completed([os.getpid, partial(time.sleep, 10_000)], lambda: None)
        _, worker = next(jobs)
    assert not psutil.pid_exists(worker)
