"""Refuses work that cannot fit in memory, before any of it is done."""

from contextlib import suppress
from pathlib import Path

from fabcv.errors import InputError

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUP = Path("/proc/self/cgroup")
_WORTH_CHECKING = 2**26  # bytes
IN_CHUNKS = (
    'fit, bcv and denoise can work in chunks: read the file with `chunks="auto"`, or give them a '
    "DataArray that Dask backs."
)


def _free_bytes_in(group: Path, limit: str, usage: str, prefix: str) -> int | None:
    """The group's limit, less what all its processes hold. Cached files can be given back."""
    try:
        free = int((group / limit).read_text())
    except (OSError, ValueError):  # no such controller, or "max"
        return None
    with suppress(OSError, ValueError):
        free -= int((group / usage).read_text())
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        free += sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return free


def _free_bytes_in_groups() -> list[int]:
    """In this process's control group and its ancestors, as a container, a hub or Slurm sets."""
    try:
        lines = _OWN_GROUP.read_text().splitlines()
    except OSError:
        return []
    amounts = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # version 2
                amounts.append(_free_bytes_in(_GROUPS / folder, "memory.max", "memory.current", ""))
            elif "memory" in controllers.split(","):
                names = "memory.limit_in_bytes", "memory.usage_in_bytes"
                amounts.append(_free_bytes_in(_GROUPS / "memory" / folder, *names, "total_"))
    return [free for free in amounts if free is not None]


def _free_bytes_under_limits() -> list[int]:
    """Of `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    import psutil

    if not psutil.LINUX:
        return []
    process = psutil.Process()
    used = process.memory_info()
    pairs = (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)
    limits = ((process.rlimit(kind)[0], taken) for kind, taken in pairs)
    return [limit - taken for limit, taken in limits if limit != psutil.RLIM_INFINITY]


def available_bytes() -> int:
    import psutil

    limits = [*_free_bytes_in_groups(), *_free_bytes_under_limits()]
    return int(min([psutil.virtual_memory().available, *limits]))


def check_memory(needed: float, work: str, remedy: str) -> None:
    if needed > _WORTH_CHECKING and needed > (available := available_bytes()):
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{max(available, 0) / 1e9:,.1f} GB is available. {remedy}"
        )
