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
        from molgeom.optimize.stopping import Clock
        from molgeom.precompile import PARTS, cache_folder, is_precompiled, precompile

        folder = cache_folder()
        if folder:
            precompile(PARTS, Clock(None, progress))
        if not folder or not all(map(is_precompiled, PARTS)):
            raise InputError("cannot keep the kernels; set NUMBA_CACHE_DIR to a folder with room")
    facts = Facts()
    facts.add("cache", str(folder.parent), "{}")
    facts.add("seconds", time.monotonic() - began, "{:.0f} s", title="time")
    return facts
