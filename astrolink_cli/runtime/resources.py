"""What this process may use: processors and memory."""

import ctypes
import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


def available_threads() -> int:
    """The least of the CPU affinity, the cgroup quota and SLURM's allocation."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _whole_numbers(os.environ.get("SLURM_CPUS_PER_TASK", ""))
    for folder in _cgroup_folders("cpu"):
        quota = _read(folder, "cpu.max") or _read(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def available_memory() -> int:
    """The least of the machine's memory and the cgroup's limit, in bytes."""
    limits = [sys.maxsize]
    with suppress(AttributeError, ValueError, OSError):  # not every system can say
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _cgroup_folders("memory"):
        limits += _read(folder, "memory.max", "memory.limit_in_bytes")
    return min(limit for limit in limits if limit > 0)


def require_room(size: int) -> None:
    """Raise MemoryError unless a cap such as `ulimit -v` leaves so many more bytes."""
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except OSError as error:
        raise MemoryError from error


def peak_memory() -> int:
    """This process's largest resident size so far, in bytes."""
    # getrusage would also count the parent's size at the moment it forked.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return 1024 * int(line.split()[1])
    try:
        import resource
    except ImportError:
        return 0
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and its ancestors, in version 1 or 2: any may hold the limit."""
    with suppress(OSError, ValueError):
        for line in CGROUP_MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                path = Path(group.lstrip("/"))
                yield from (CGROUP_ROOT / controllers / part for part in (path, *path.parents))


def _read(folder: Path, *names: str) -> list[int]:
    numbers = []
    for name in names:
        with suppress(OSError):
            numbers += _whole_numbers((folder / name).read_text())
    return numbers


def _whole_numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]


def return_freed_memory() -> None:
    """From now on. glibc otherwise keeps freed arrays of up to 32 MiB for later use."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 8 << 20)
        mallopt(mmap_threshold, 2 << 20)
