"""The sizes beyond which input is refused, each well above real use, and the memory at hand."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from molgeom.validation.errors import InputError

MOST_FILE_BYTES = 16 * 2**30  # This holds for a compressed file and for what it unpacks to.
# The unpacked size over the compressed size. Structures and tables stay under 20.
MOST_COMPRESSION = 200
MOST_STUDY_BYTES = 2**20
MOST_ATOMS = 100_000_000
MOST_PAIRS = 1_000_000_000
LARGEST_ID = 10**9  # The magnitude of an atom id or a residue number in a table.
# In characters. A NumPy array gives every label as much room as the longest takes.
LONGEST_LABEL = 1000
MOST_RESIDUES = 20_000  # The length of a sequence that restraints refer to.
MOST_NESTING = 50  # The depth of an XPLOR selection or a TOML key, which are parsed recursively.
MOST_TRIALS = 1_000_000
MOST_MODELS = 100_000


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse, before allocating, `size` bytes that this process could not hold."""
    if size > (limit := memory_limit()):
        raise InputError(
            f"{what} would need {size / 2**30:,.1f} GiB of memory, "
            f"and {limit / 2**30:,.1f} GiB is all there is; {advice}"
        )


def memory_limit() -> float:
    """Find how many bytes are installed, or how many a container or `ulimit` allows if fewer."""
    if sys.platform == "win32":
        return math.inf
    import resource  # Windows does not have this module.

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), _container_memory()]
    allowed = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min(*limits, *(size for size in allowed if size != resource.RLIM_INFINITY))


@cache
def _container_memory(root: Path = Path("/")) -> float:
    """The least limit of this process's control group and of those above it, in either version."""
    lines = ["0::/"]
    limits = [math.inf]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    for line in lines:
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        if not controllers or "memory" in controllers.split(","):
            folder, name = (
                ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            )
            for level in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # There is no such file, or it says "max".
                    limits.append(
                        int((root / "sys/fs/cgroup" / folder / level / name).read_bytes())
                    )
    return min(limits)
