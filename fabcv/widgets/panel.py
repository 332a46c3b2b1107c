"""What all widgets share: one picture updated in place, a status line, and errors in words."""

import html
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

from fabcv._support.extras import MissingExtra
from fabcv._support.progress import reporting_to
from fabcv.errors import FitWarning, InputError
from fabcv.explain.remedies import reworded
from fabcv.plot.render import to_png

WARNING = "border-left:4px solid #D55E00;padding-left:8px;margin:4px 0"


def sized(width: str = "270px", label: str = "90px") -> dict[str, Any]:
    return {"layout": widgets.Layout(width=width), "style": {"description_width": label}}


def dropdown(label: str, options: list[Any], width: str, label_width: str) -> Any:
    return widgets.Dropdown(options=options, description=label, **sized(width, label_width))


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
        self._bar = widgets.FloatProgress(
            max=1, layout=widgets.Layout(visibility="hidden", width="160px")
        )
        self._busy = False

    @property
    def picture(self) -> bytes:
        return bytes(self._image.value)

    def _repr_keys(self) -> Iterator[str]:
        return iter(())  # the default would write every child, picture included, into the notebook

    def _on(self, action: Callable[[], None], *names: str) -> None:
        for name in names:
            control = self.controls[name]
            if isinstance(control, widgets.Button):
                control.on_click(lambda _: self._act(action))
            else:
                control.observe(lambda _: self._act(action), "value")

    def _act(self, action: Callable[[], None]) -> None:
        """Controls that an action sets do not start actions of their own."""
        if self._busy:
            return
        self._busy, self.error = True, ""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)  # the summary shows them
                action()
        except KeyboardInterrupt:
            self._fail("Stopped.")
        except (InputError, MissingExtra) as error:
            self._fail(reworded(str(error), "widget", self.controls))
        except Exception as error:  # a callback's traceback would go to a log that no one sees
            self._fail(f"Something went wrong ({type(error).__name__}): {error}")
        finally:
            self._busy = False

    def _fail(self, message: str) -> None:
        self.error = message
        self._status.value = as_html(message, WARNING)
        self._mark_stale(True)

    def _say(self, message: str) -> None:
        self._status.value = as_html(message)

    def _mark_stale(self, stale: bool) -> None:
        """A picture that no longer matches the controls is hidden, and keeps its place."""
        self._image.layout.visibility = "hidden" if stale else "visible"

    @contextmanager
    def _progress(self) -> Iterator[None]:
        self._bar.value, self._bar.layout.visibility = 0, "visible"
        try:
            with reporting_to(lambda share: setattr(self._bar, "value", round(share, 2))):
                yield
        finally:
            self._bar.layout.visibility = "hidden"

    def _paint(self, draw: Callable[[Figure], object]) -> None:
        for ax in self._figure.axes[::-1]:
            if ax in self._figure.axes:
                ax.remove()  # quicker than clearing, which rebuilds each Axes first
        draw(self._figure)
        self._publish()

    def _publish(self) -> None:
        self._image.value = to_png(self._figure)
        self._mark_stale(False)
