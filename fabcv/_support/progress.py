"""Progress bars."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from tqdm import tqdm

_LONG_WORK_SECONDS = 2.0
_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's watchdog thread would outlive the call
    finished = 0

    def update(self, n: Any = 1) -> Any:
        self.finished += n
        if (listener := _listener.get()) and self.total:
            listener(self.finished / self.total)
        return super().update(n)


def progress_bar(progress: bool | None, title: str, unit: str, **options: Any) -> Any:
    """True always shows a bar. None shows one once the work proves long, if a person can see it."""
    if _listener.get():
        options.update(disable=True)
    elif progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        options.update(disable=not watched, delay=_LONG_WORK_SECONDS, leave=False)
    else:
        options.update(disable=not progress)
    return _Bar(desc=title, unit=f" {unit}", **options)


@contextmanager
def reporting_to(listener: Callable[[float], None]) -> Iterator[None]:
    """Send the share that is done to `listener`, in place of any bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def counting_bar(
    progress: bool | None, title: str, unit: str
) -> Iterator[Callable[[int, int], None]]:
    """For work that is planned as it goes. Call with the tasks just finished and just planned."""
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress_bar(progress, title, unit, total=0)))

        def advance(finished: int, planned: int) -> None:
            bar().total += planned
            bar().update(finished)

        yield advance
