"""Work beside the kernel's own thread, which must stay free to hear the Stop button."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
from IPython import get_ipython

from fabcv._support.progress import Course, reporting_to
from fabcv.numerics.parallel import stopped_by

_SECONDS_BETWEEN_UPDATES = 0.2


def is_from_the_browser() -> bool:
    """Rather than from a cell's code, which expects its result on the next line."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    return bool(kernel) and kernel.get_parent().get("header", {}).get("msg_type") == "comm_msg"


class Worker:
    """Does what it is given in turn. Its thread lives only while there is work."""

    def __init__(self) -> None:
        self._tasks: deque[Callable[[], None]] = deque()
        self._lock = threading.Lock()

    def add(self, task: Callable[[], None]) -> None:
        with self._lock:
            self._tasks.append(task)
            if len(self._tasks) == 1:
                threading.Thread(target=self._work, name="fabcv widget", daemon=True).start()

    def _work(self) -> None:
        while True:
            self._tasks[0]()
            with self._lock:
                self._tasks.popleft()
                if not self._tasks:
                    return


class Meter:
    """A bar, the name of the stage with a clock, and a button that stops the work."""

    def __init__(self) -> None:
        self.bar = widgets.FloatProgress(max=1, layout={"visibility": "hidden", "width": "160px"})
        self.label = widgets.Label(layout={"flex": "1 1 300px"})
        self.stop: Any = widgets.Button(
            description="Stop", icon="stop", layout={"visibility": "hidden", "flex": "0 0 80px"}
        )
        self._stopping = threading.Event()
        self.stop.on_click(lambda _: self._stopping.set())
        self._course: Course | None = None
        self._start = 0.0

    def _show(self, course: Course) -> None:
        self.bar.value = max(self.bar.value, round(course.share, 2))
        self._name(course)

    def _name(self, course: Course) -> None:
        seconds = int(time.monotonic() - self._start)
        parts = [course.stage, course.done, f"{seconds} s" * bool(seconds)]
        said = ", ".join(filter(None, parts))
        self.label.value = "Stopping…" if self._stopping.is_set() else said

    @contextmanager
    def running(self, first: str) -> Iterator[None]:
        """Work that is nested in other work shares its bar."""
        if self._course is not None:
            self._course.enter(first)
            yield
            return
        self._stopping.clear()
        self._start, self.bar.value, ended = time.monotonic(), 0, threading.Event()
        self.bar.layout.visibility = self.stop.layout.visibility = "visible"
        with reporting_to(self._show) as course, stopped_by(self._stopping):

            def tick() -> None:
                while not ended.wait(_SECONDS_BETWEEN_UPDATES):
                    self._name(course)

            self._course, clock = course, threading.Thread(target=tick, daemon=True)
            clock.start()
            try:
                course.enter(first)
                yield
                self.bar.value = 1
            finally:
                ended.set()
                clock.join()
                self._course, self.label.value = None, ""
                self.bar.layout.visibility = self.stop.layout.visibility = "hidden"
