"""Free MPICH's shared memory however its ranks end.

MPICH removes its file in /dev/shm only when it is finalised, which a killed rank never is. Left there, such files fill
the memory, and fail a later run whose launcher has the same process id, since the name follows from that.
"""

import contextlib
import re
from pathlib import Path


def unlink_shared_memory(rank_pid: int) -> None:
    """The ranks that have it mapped keep it, and the system frees it after the last of them."""
    with contextlib.suppress(OSError):
        maps = Path(f"/proc/{rank_pid}/maps").read_text(errors="replace")
        for path in re.findall(r" (/dev/shm/mpich_\w+)$", maps, re.MULTILINE):
            Path(path).unlink(missing_ok=True)
