"""How soon input beyond the limits is refused, by a command whose memory is capped at 2 GiB."""

import gzip
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import print_head, print_row, timed

CAP = 2 * 2**30
ASSIGN = "assign {} (resid 2 and name CA) 3 1 1"

COMMANDS = {
    "A file of 20 GiB": "solve huge.csv",
    "A file of 1 GiB, too large for the cap": "rebuild large.pdb",
    "5 MiB that unpack to 5 GiB": "solve bomb.csv.gz",
    "A study file of 2 MiB": "study long.toml -o out",
    "An atom id of 10¹²": "solve id.csv",
    "A cutoff that makes 20 billion pairs": "rebuild cloud.cif --cutoff 1000",
    "A cutoff that makes too many pairs for the cap": "distances cloud.cif --cutoff 25 -o out.csv",
    "A dense method on 200,000 atoms": "rebuild cloud.cif --cutoff 4 --method strain",
    "A billion dimensions": "solve three.csv --dim 1000000000",
    "A billion models": "solve three.csv --models 1000000000",
    "A selection nested 100,000 deep": "fold deep.tbl --sequence short.fasta",
    "A sequence of ten million residues": "fold plain.tbl --sequence long.fasta",
    "A grid of 10¹² trials": "study grid.toml -o out",
}


def make_files(folder: Path) -> None:
    for name, size in (("huge.csv", 20 * 2**30), ("large.pdb", 2**30)):
        with (folder / name).open("wb") as file:
            file.truncate(size)
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(b"\n" * 2**26) * 80)
    points = np.random.default_rng(0).uniform(0, 130, (200_000, 3))
    mg.write_structure(mg.Structure(points), folder / "cloud.cif")
    mg.write_structure(mg.Structure(points[:9]), folder / "few.cif")
    values = str([k / 1000 for k in range(1, 1001)])
    axes = "".join(f"{axis} = {values}\n" for axis in ("cutoff", "keep", "noise", "wrong"))
    texts = {
        "long.toml": "# padding\n" * 210_000,
        "id.csv": "i,j,distance\n1,1000000000000,1.5\n",
        "three.csv": "0 1 1\n1 2 1\n0 2 1\n",
        "deep.tbl": ASSIGN.format("(" * 100_000 + "name CA" + ")" * 100_000),
        "plain.tbl": ASSIGN.format("(resid 1 and name CA)"),
        "short.fasta": ">\nMK",
        "long.fasta": ">\n" + "MK" * 5_000_000,
        "grid.toml": f'structures = "few.cif"\n[grid]\n{axes}',
    }
    for name, text in texts.items():
        (folder / name).write_text(text)


def capped(command: str, folder: Path) -> subprocess.CompletedProcess:
    return subprocess.run(
        [sys.executable, "-m", "molgeom", *command.split()],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make_files(folder := Path(scratch))
        print_head("Input", "Exit status", "Seconds", "Message")
        for title, command in COMMANDS.items():
            result, seconds = timed(lambda command=command: capped(command, folder))
            print_row(title, result.returncode, f"{seconds:.1f}", result.stderr.splitlines()[-1])
