"""A list of tick boxes with a search."""

from collections.abc import Iterable, Sequence

import anywidget
import traitlets

from fabcv._support.wording import shortened
from fabcv.widgets.transfer import STATIC

_LONGEST = 40


class Picker(anywidget.AnyWidget):
    """`value` holds the positions that are ticked, or with `inverted` those that are not."""

    _esm = (STATIC / "picker.js").read_text(encoding="utf-8")
    _css = (STATIC / "widgets.css").read_text(encoding="utf-8")
    labels = traitlets.List(traitlets.Unicode()).tag(sync=True)
    shown = traitlets.List(traitlets.Unicode()).tag(sync=True)
    value = traitlets.Tuple(()).tag(sync=True)
    inverted = traitlets.Bool(False).tag(sync=True)

    @property
    def options(self) -> list[tuple[str, int]]:
        return [(label, at) for at, label in enumerate(self.labels)]

    @property
    def chosen(self) -> list[str]:
        return [self.labels[at] for at in self.value]

    @chosen.setter
    def chosen(self, labels: Iterable[str]) -> None:
        if (wanted := set(labels)) != set(self.chosen):
            self.value = tuple(at for at, label in enumerate(self.labels) if label in wanted)

    def offer(self, labels: list[str], other_names: Sequence[str] = ()) -> None:
        shown = shortened(labels, _LONGEST)
        if other_names:
            pairs = zip(shown, shortened(other_names, _LONGEST), strict=False)
            shown = [f"{label} {other}".strip() for label, other in pairs]
        with self.hold_sync():
            self.value, self.shown, self.labels = (), shown, labels
