"""Progress bars."""

import sys
from typing import Any

from tqdm import tqdm

_LONG_WORK_SECONDS = 2.0


def progress_bar(progress: bool | None, title: str, unit: str, **options: Any) -> Any:
    """True always shows a bar. None shows one once the work proves long, if a person can see it."""
    if progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        options.update(disable=not watched, delay=_LONG_WORK_SECONDS, leave=False)
    else:
        options.update(disable=not progress)
    return _Bar(desc=title, unit=f" {unit}", **options)


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # tqdm's watchdog thread would outlive the call
