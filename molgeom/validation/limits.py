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
    limit = memory_limit()
    if size > limit:
        raise InputError(
            f"{what} would need {size / 2**30:,.1f} GiB of memory, "
            f"and {limit / 2**30:,.1f} GiB is all there is; {advice}"
        )


def memory_limit() -> float:
    """Find how many bytes are installed, or how many a container or `ulimit` allows if fewer."""
    if sys.platform == "win32":
        return math.inf
    import resource  # Windows does not have this module.

    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [installed, _container_memory()]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        soft_limit, _ = resource.getrlimit(kind)
        if soft_limit != resource.RLIM_INFINITY:
            limits.append(soft_limit)
    return min(limits)


@cache
def _container_memory(root: Path = Path("/")) -> float:
    """Find the least memory limit of this process's control group and of the groups above it."""
    lines = ["0::/"]  # Each line is id:controllers:group. This one is the root of version 2.
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text(errors="replace").splitlines()

    limits = [math.inf]
    for line in lines:
        _, _, after_id = line.partition(":")
        controllers, _, group_name = after_id.partition(":")
        if not controllers:  # version 2
            mount = root / "sys/fs/cgroup"
            file_name = "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            mount = root / "sys/fs/cgroup/memory"
            file_name = "memory.limit_in_bytes"
        else:
            continue
        group = Path(group_name.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # There is no such file, or it says "max".
                limits.append(int((mount / level / file_name).read_bytes()))
    return min(limits)
