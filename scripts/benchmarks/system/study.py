"""The whole of `molgeom study` with one worker, with two, and on a Dask cluster on loopback."""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from distributed import LocalCluster

import molgeom as mg
from scripts.benchmarks.harness import ROOT, print_head, print_row, timed


def rows_of(study: Path, *options: str) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "molgeom", "study", study, "-o", folder, *options]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with Path(folder, "results.csv").open(encoding="utf-8") as table:
            return [row | {"seconds": ""} for row in csv.DictReader(table)]


def main(study: Path) -> None:
    plan = mg.read_study(study)
    small = [structure[:60] for structure in plan.structures.values()]
    mg.run_study(mg.Study(small, plan.grid), workers=1)  # compiles
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    runs = {f"--workers {n}": timed(lambda n=n: rows_of(study, f"--workers={n}")) for n in (1, 2)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        address = cluster.scheduler_address
        runs["Dask, 2 workers"] = timed(lambda: rows_of(study, "--scheduler", address))
    expected, slowest = runs["--workers 1"]
    print_head("Run", "Trials", "Seconds", "Speed, × one worker", "Same rows")
    for name, (rows, seconds) in runs.items():
        same = "yes" if rows == expected else "no"
        print_row(name, len(rows), f"{seconds:.0f}", f"{slowest / seconds:.2f}", same)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = ROOT / "scripts/examples/study_sparse.toml"
    parser.add_argument("study", nargs="?", type=Path, default=default)
    main(parser.parse_args().study)
