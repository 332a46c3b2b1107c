"""What all widgets share: one picture updated in place, a status line, and errors in words."""

import html
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, ClassVar

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

from fabcv._support.extras import MissingExtra
from fabcv._support.wording import shortened
from fabcv.errors import FitWarning, InputError
from fabcv.explain.remedies import reworded
from fabcv.plot.render import to_png
from fabcv.widgets.working import Meter, Worker, is_from_the_browser

BOLD = "font-weight:bold"
WARNING = "border-left:4px solid #D55E00;padding-left:8px;margin:4px 0"


def sized(width: str = "270px", label: str = "90px") -> dict[str, Any]:
    return {"layout": widgets.Layout(width=width), "style": {"description_width": label}}


class Choice(widgets.Dropdown):
    """One of its options may stand for None, which a plain Dropdown shows as a blank.

    If it `is_open`, a program may set a value that it does not list.
    """

    _is_open = False

    def __init__(self, *, is_open: bool = False, **look: Any) -> None:
        super().__init__(**look)
        self._is_open = is_open
        self.observe(lambda _: self._never_blank(), "index")
        self._never_blank()

    def _never_blank(self) -> None:
        control: Any = self
        if control.index is None and None in (values := values_of(self.options)):
            control.index = values.index(None)

    def __setattr__(self, name: str, value: Any) -> None:
        is_new = name == "value" and value is not None and value not in values_of(self.options)
        if is_new and self._is_open:
            offer(self, [*self.options, (str(value), value)])
        super().__setattr__(name, value)


def values_of(options: Any) -> list[Any]:
    return [one[1] if isinstance(one, tuple) else one for one in options]


def named(labels: Sequence[Any]) -> list[tuple[str, Any]]:
    """A dropdown's options."""
    return list(zip(shortened(labels, 28), labels, strict=True))


def dropdown(label: str, options: list[Any], width: str, label_width: str) -> Any:
    return Choice(options=options, description=label, **sized(width, label_width))


def offer(control: Any, options: list[tuple[str, Any]], default: int = 0) -> None:
    """Keeps the user's choice, if it is still there."""
    before, values = control.value, values_of(options)
    if list(control.options) != options:
        control.options = options
        control.index = None  # or else a browser shows no choice, if the index stays the same
        if values:
            usual = min(default, len(values) - 1)
            control.index = values.index(before) if before in values else usual


def row(*children: Any) -> Any:
    """Controls side by side, wrapping on a narrow screen."""
    return widgets.HBox(children, layout=widgets.Layout(flex_flow="row wrap", align_items="center"))


def show(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def as_html(text: str, css: str = "") -> str:
    """Users' labels must stay text, to the browser and to MathJax."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.5;{css}">'
        f"{html.escape(text).replace(chr(10), '<br>')}</div>"
    )


def as_table(markup: str) -> str:
    """For HTML whose labels are escaped already."""
    return f'<div class="fabcv-table tex2jax_ignore mathjax_ignore">{markup}</div>'


class Panel(widgets.VBox):
    """`result` is the current Dataset, `error` the current complaint, and `picture` a PNG."""

    _boxes: ClassVar[dict[str, str]] = {}  # the labels of the controls that stand for options

    def __init__(self, size: tuple[float, float]) -> None:
        super().__init__()
        self.result: xr.Dataset | None = None
        self.error = ""
        self.controls: dict[str, Any] = {}
        self._figure = Figure(figsize=size)
        self._image = widgets.Image(
            format="png", layout=widgets.Layout(max_width="100%", width="980px")
        )
        self._status = widgets.HTML()
        self._meter = Meter()
        self._bar, self._progress = self._meter.bar, self._meter.running
        self._worker: Worker | None = None  # with one, the browser's requests can be stopped
        self._turn_taken = threading.Lock()
        self._acting: threading.Thread | None = None

    @property
    def picture(self) -> bytes:
        return bytes(self._image.value)

    def _repr_keys(self) -> Iterator[str]:
        return iter(())  # the default would write every child, picture included, into the notebook

    def _on(self, action: Callable[[], None], *names: str) -> None:
        for name in names:
            control = self.controls[name]
            if isinstance(control, widgets.Button):
                control.on_click(partial(self._press, action))
            else:
                control.observe(lambda _: self._start(action), "value")

    def _press(self, action: Callable[[], None], button: Any) -> None:
        """A button is off until its work is done, so a double click does that only once."""

        def once() -> None:
            try:
                action()
            finally:
                button.disabled = False

        if not button.disabled and self._acting is not threading.current_thread():
            button.disabled = True
            self._start(once)

    def _start(self, action: Callable[[], None]) -> None:
        """Controls that an action sets do not start actions of their own."""
        if self._acting is threading.current_thread():
            return
        if self._worker is not None and is_from_the_browser():
            self._worker.add(lambda: self._act(action))
        else:
            self._act(action)

    def _act(self, action: Callable[[], None]) -> None:
        with self._turn_taken, warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the summary shows them
            self._acting, self.error = threading.current_thread(), ""
            try:
                try:
                    action()
                except (KeyboardInterrupt, CancelledError):
                    self._stopped()
            except (InputError, MissingExtra) as error:
                self._fail(reworded(str(error), "widget", self._boxes))
            except Exception as error:  # a callback's traceback would go to a log that no one sees
                self._fail(f"Something went wrong ({type(error).__name__}): {error}")
            finally:
                self._acting = None

    def _stopped(self) -> None:
        self._fail("Stopped.")

    def _fail(self, message: str) -> None:
        self.error = message
        self._status.value = as_html(message, WARNING)
        self._mark_stale(True)

    def _say(self, message: str) -> None:
        self._status.value = as_html(message)

    def _mark_stale(self, stale: bool) -> None:
        """A picture that no longer matches the controls is hidden, and keeps its place."""
        self._image.layout.visibility = "hidden" if stale else "visible"

    def _paint(self, draw: Callable[[Figure], object]) -> None:
        for ax in self._figure.axes[::-1]:
            if ax in self._figure.axes:
                ax.remove()  # quicker than clearing, which rebuilds each Axes first
        draw(self._figure)
        self._publish()

    def _publish(self) -> None:
        self._image.value = to_png(self._figure)
        self._mark_stale(False)
