"""`molgeom compile`: fill the cache of kernels."""

import time

from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.report.summaries.facts import Facts
from molgeom.validation.errors import InputError


def compile(as_json: options.Json = False) -> Facts:
    """Compile all inner loops now, as for a container or a cluster, so that no later run has to.

    They are compiled for this kind of processor. NUMBA_CACHE_DIR chooses where they are kept.

    Example: molgeom compile
    """
    began = time.monotonic()
    with showing_progress("loading") as progress:
        from molgeom.compiled.cache import cache_folders, writable_folder
        from molgeom.optimize.stopping import Clock
        from molgeom.precompile import PARTS, precompile

        if writable_folder():
            precompile(PARTS, Clock(None, progress))
        if not (folder := writable_folder()):  # The disk may have filled up meanwhile.
            tried = " or ".join(map(str, cache_folders()))
            raise InputError(f"cannot write to {tried}; set NUMBA_CACHE_DIR to a folder with room")
    facts = Facts()
    facts.add("cache", str(folder), "{}")
    facts.add("seconds", time.monotonic() - began, "{:.0f} s", title="time")
    return facts
