"""Fuzz the readers with Atheris, which pip installs. Options go to libFuzzer.

python -m scripts.tools.fuzz_readers -max_total_time=300 -timeout=10
"""

import os
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["molgeom"], exclude=["molgeom.compiled"]):
    import molgeom as mg
    import molgeom.folding.restraints.reading
    import molgeom.io.structures.files
    import molgeom.io.tables.reader
    import molgeom.io.tables.writer
    from tests.support.samples import BESIDE, SAMPLES

NAMES = list(SAMPLES)


def main(folder: Path) -> None:
    def read(data: bytes) -> None:
        """The first byte chooses the reader."""
        name = NAMES[sum(data[:1]) % len(NAMES)]
        (folder / name).write_bytes(data[1:])
        with suppress(mg.InputError):
            SAMPLES[name][1](folder / name)

    for name, text in BESIDE.items():
        (folder / name).write_text(text)
    (corpus := folder / "corpus").mkdir()
    for k, name in enumerate(NAMES):
        (corpus / name).write_bytes(seed := bytes([k]) + SAMPLES[name][0])
        read(seed)  # the imports, before any clock runs
    warnings.simplefilter("error")
    os.fsync = lambda _: None  # the disk is not under test, and would set the pace
    atheris.Setup([*sys.argv, str(corpus)], read)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
