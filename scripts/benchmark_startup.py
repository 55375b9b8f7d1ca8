"""The whole `molgeom rebuild` command, first and later, beside the imports that it cannot avoid."""

import os
import subprocess
import sys
import tempfile

from harness import DATA, median_seconds, print_head, print_row, timed


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: object) -> None:
            command = [sys.executable, *map(str, arguments)]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, env=environment, check=True, capture_output=True)

        def rebuild() -> None:
            python("-m", "molgeom", "rebuild", DATA / "1tii.pdb", "-o", f"{folder}/model.pdb")

        _, first = timed(rebuild)
        later, imports = median_seconds(
            rebuild, lambda: python("-c", "import numba, scipy.spatial, gemmi")
        )
    print_head("Run", "Seconds", "× imports")
    for name, seconds in (
        ("Imports alone", imports),
        ("First, compiling", first),
        ("Later", later),
    ):
        print_row(name, f"{seconds:.2f}", f"{seconds / imports:.1f}")


if __name__ == "__main__":
    main()
