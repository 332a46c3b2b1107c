"""Refuses work that cannot fit in memory, before any of it is done."""

from pathlib import Path

from fabcv.errors import InputError

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUP = Path("/proc/self/cgroup")


def _group_limits() -> list[int]:
    """Limits on this process's control group and its ancestors, as a container or a hub sets."""
    files = [_GROUPS / "memory.max", _GROUPS / "memory" / "memory.limit_in_bytes"]
    try:
        for line in _OWN_GROUP.read_text().splitlines():
            if line.startswith("0::"):
                group = Path(line[3:].lstrip("/"))
                files += [_GROUPS / folder / "memory.max" for folder in (group, *group.parents)]
    except OSError:
        return []
    limits = []
    for file in files:
        try:
            limits.append(int(file.read_text()))
        except (OSError, ValueError):  # no such controller, or "max"
            continue
    return limits


def available_bytes() -> int:
    import psutil

    used = psutil.Process().memory_info().rss
    return int(min([psutil.virtual_memory().available, *(n - used for n in _group_limits())]))


def check_memory(needed: float, work: str, remedy: str) -> None:
    if needed > 2**26 and needed > (available := available_bytes()):
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{max(available, 0) / 1e9:,.1f} GB is available. {remedy}"
        )
