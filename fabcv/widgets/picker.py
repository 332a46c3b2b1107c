"""A list of tick boxes with a search."""

from collections.abc import Iterable

import anywidget
import traitlets

from fabcv.widgets.transfer import STATIC


class Picker(anywidget.AnyWidget):
    """`value` holds the positions that are ticked, or with `inverted` those that are not."""

    _esm = (STATIC / "picker.js").read_text(encoding="utf-8")
    _css = (STATIC / "widgets.css").read_text(encoding="utf-8")
    labels = traitlets.List(traitlets.Unicode()).tag(sync=True)
    value = traitlets.Tuple(()).tag(sync=True)
    inverted = traitlets.Bool(False).tag(sync=True)

    @property
    def options(self) -> list[tuple[str, int]]:
        return [(label, at) for at, label in enumerate(self.labels)]

    @property
    def chosen(self) -> list[str]:
        return [self.labels[at] for at in self.value]

    def offer(self, labels: Iterable[object]) -> None:
        self.value, self.labels = (), list(map(str, labels))
