"""Progress: bars in a terminal or a notebook, and one forward-moving share for a widget."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from tqdm import tqdm

from fabcv._support.wording import counted

_LONG_WORK_SECONDS = 2.0
# What is under way while a bar of this title runs, and after it.
_STAGES = {
    "BCV": ("Choosing the rank", "Fitting the factors"),
    "Rules": ("Trying the other rules", "Comparing the rules"),
    "Intervals": ("Resampling for the intervals", "Finishing"),
    "Denoising": ("Denoising", "Finishing"),
}
# Of the bar that is left. More work may yet be planned, so no part can have it all.
_FOR_A_STAGE, _FOR_A_PLAN = 0.05, 0.5


class Course:
    """How far a piece of work has come. `share` never falls, however the plan grows."""

    def __init__(self, listener: Callable[["Course"], None]) -> None:
        self.stage, self.done, self.share = "", "", 0.0
        self._listener, self._left, self._step = listener, 0, 0.0

    def enter(self, stage: str) -> None:
        self.stage, self.done, self._left = stage, "", 0
        self.share += _FOR_A_STAGE * (1 - self.share)
        self._listener(self)

    def advance(self, finished: int, left: int, done: str) -> None:
        if left + finished != self._left:
            self._step = _FOR_A_PLAN * (1 - self.share) / max(left + finished, 1)
        self.share += finished * self._step
        self._left, self.done = left, done
        self._listener(self)


_course: ContextVar[Course | None] = ContextVar("course", default=None)


def stage(name: str) -> None:
    """Names a long step that has no bar."""
    if course := _course.get():
        course.enter(name)


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's watchdog thread would outlive the call
    course: Course | None = None
    finished, noun = 0, ""

    def update(self, n: Any = 1) -> Any:
        self.finished += n
        if self.course and self.total:
            done = counted(self.finished, self.noun) if self.finished else ""
            self.course.advance(n, self.total - self.finished, done)
        return super().update(n)


@contextmanager
def progress_bar(progress: bool | None, title: str, unit: str, **options: Any) -> Iterator[Any]:
    """True always shows a bar. None shows one once the work proves long, if a person can see it."""
    during, after = _STAGES.get(title, (title, title))
    if _course.get():
        options.update(disable=True)
    elif progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        options.update(disable=not watched, delay=_LONG_WORK_SECONDS, leave=False)
    else:
        options.update(disable=not progress)
    stage(during)
    with _Bar(desc=title, unit=f" {unit}", **options) as bar:
        bar.course, bar.noun = _course.get(), unit  # other threads update it too
        yield bar
    stage(after)


@contextmanager
def reporting_to(listener: Callable[[Course], None]) -> Iterator[Course]:
    """Tell `listener` of each step, in place of any bar."""
    token = _course.set(course := Course(listener))
    try:
        yield course
    finally:
        _course.reset(token)


@contextmanager
def counting_bar(
    progress: bool | None, title: str, unit: str
) -> Iterator[Callable[[int, int], None]]:
    """For work that is planned as it goes. Call with the tasks just finished and just planned.

    Until the end it shows a count, since a percentage would fall whenever more is planned.
    """
    look = {"total": 0, "bar_format": "{desc}: {n_fmt}{unit}s [{elapsed}]"}
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress_bar(progress, title, unit, **look)))

        def advance(finished: int, planned: int) -> None:
            bar().total += planned
            bar().update(finished)

        yield advance
        if bar.cache_info().currsize:
            bar().bar_format = None  # now the whole is known


@contextmanager
def share_bar(progress: bool | None, title: str) -> Iterator[Callable[[float], None]]:
    """Call with the share of the whole that was just finished."""
    look, share = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}]", 0.0
    with progress_bar(progress, title, "percent", total=100, bar_format=look) as bar:

        def advance(finished: float) -> None:
            nonlocal share
            share += finished
            bar.update(min(int(100 * share), 100) - bar.finished)

        yield advance
        advance(1)
