"""How many cores, and how much address space, this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """The least of the process's affinity and the CPU quotas of its control groups."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    return min([cores, *_quotas(root)])


def address_space_limit() -> int | None:
    """The limit that `ulimit -v` sets, in bytes, if there is one."""
    try:
        import resource
    except ImportError:
        return None
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _quotas(root: Path) -> Iterator[int]:
    """The cores that each control group allows, rounded up."""
    for folder in _control_groups(root):
        # Version 2, and version 1.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or "max"
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield ceil(quota / period)


def _control_groups(root: Path) -> Iterator[Path]:
    """The process's group and all above it.

    In a container, the mount's top is often the process's own group.
    """
    mount = root / "sys/fs/cgroup"
    yield mount
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            # Version 2 names no controllers. Version 1 has a folder for them, or a link
            # named cpu.
            tops = (mount / controllers, mount / "cpu") if controllers else (mount,)
            for top in tops:
                yield from (top / level for level in (group, *group.parents))
