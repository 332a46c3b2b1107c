"""The controls of `analyze` that say what to show."""

from typing import Any

import ipywidgets as widgets
import xarray as xr

from fabcv.explain.kinds import plots_of
from fabcv.numerics.pattern.rotation import ROTATIONS
from fabcv.results.grid import flat
from fabcv.widgets.panel import dropdown, named, offer, row, show, sized

VIEWING = ("view", "cutoff", "across", "up", "colour", "shown")
_TITLES = {
    "denoising": "Denoised", "volcano": "Volcano", "p_values": "p-values", "bcv_curve": "BCV curve",
    "loadings": "Loadings", "diagram": "Diagram", "scores": "Scores", "noise_variance": "Noise",
    "residuals": "Residuals", "comparison": "Other rules", "observation_noise": "Observations",
    "held_out_error": "Check",
}  # fmt: skip
_MOST_LISTED = 2000


def _listed(result: xr.Dataset, dim: str) -> list[Any]:
    labels = result[dim].values[:_MOST_LISTED].tolist() if dim in result.dims else []
    return [label for label in labels if type(label) in (str, int)]


class Views:
    def __init__(self) -> None:
        titles = [(title, name) for name, title in _TITLES.items()]
        rotations = [("none", None), *((name, name) for name in ROTATIONS)]
        rank = {"description": "rank", "continuous_update": False, **sized("260px", "35px")}
        cutoff = {"description": "cutoff", "continuous_update": False, **sized("260px", "45px")}
        self.controls = c = {
            "k": widgets.IntSlider(**rank),
            "traits": widgets.Button(button_style="info", layout={"width": "140px"}),
            "rotation": dropdown("rotation", rotations, "170px", "55px"),
            "intervals": widgets.Checkbox(
                description="95% intervals", indent=False, layout={"width": "120px"}
            ),
            "view": widgets.ToggleButtons(options=titles[3:], style={"button_width": "110px"}),
            "cutoff": widgets.FloatSlider(0.3, max=0.9, step=0.05, **cutoff),
            "across": dropdown("across", [], "130px", "50px"),
            "up": dropdown("up", [], "110px", "30px"),
            "colour": dropdown("colour by", [], "220px", "65px"),
            "shown": dropdown("show", [], "240px", "45px"),
            "download": widgets.Button(
                description="Download", icon="download", layout={"width": "110px"}
            ),
            "table": widgets.Button(
                description="Table for a paper", icon="table", layout={"width": "160px"}
            ),
        }
        self.rows = [
            row(c["k"], c["traits"], c["rotation"], c["intervals"], c["download"], c["table"]),
            c["view"],
            row(*(c[name] for name in VIEWING[1:])),
        ]
        self._maps = self._has_terms = False

    def __getitem__(self, name: str) -> Any:
        return self.controls[name].value

    def offer(self, chosen: xr.Dataset, result: xr.Dataset, coordinates: list[str]) -> None:
        """`chosen` is the result at the rank that was chosen for the user."""
        c, result = self.controls, flat(result)
        has_rank, is_fit = "bcv_error" in chosen, "loadings" in result and "p_value" not in result
        plots = {*plots_of(chosen), *["comparison"] * (has_rank and is_fit)}
        views = [(title, name) for name, title in _TITLES.items() if name in plots]
        is_new_task = views[0] not in c["view"].options
        offer(c["view"], views)
        if is_new_task:
            c["view"].index = 0
        factors = [(f"F{number}", number) for number in _listed(result, "factor")]
        offer(c["across"], factors)
        offer(c["up"], factors, 1)
        offer(c["colour"], [("nothing", None), *named(coordinates)])
        self._has_terms = len(terms := _listed(result, "term")) > 1
        variables = [("the usual", None), *named(_listed(result, "variable"))]
        offer(c["shown"], named(terms) or variables)
        self._maps = "scores" in result and result["scores"].ndim == 3
        show(c["k"], has_rank)
        show(c["rotation"], is_fit)
        show(c["intervals"], is_fit and self["rotation"] is not None)
        show(c["table"], is_fit)

    @property
    def term(self) -> str | None:
        """The one that is shown, if tests have several."""
        return self["shown"] if self._has_terms else None

    def offer_traits(self, count: int) -> None:
        """A button for a second count of factors, unless it is 0."""
        self.controls["k"].max = max(self.controls["k"].max, count)
        self.controls["traits"].description = f"Take {count} factors"
        show(self.controls["traits"], bool(count))

    def hidden(self, *, has_result: bool) -> list[str]:
        """The labels of the controls and views that are not on the screen."""
        views = dict(self.controls["view"].options) if has_result else {}
        return [title for title in _TITLES.values() if title not in views] + [
            control.description
            for control in self.controls.values()
            if not has_result or control.layout.display == "none"
        ]

    def arguments(self) -> dict[str, Any]:
        """For the plot that is chosen. Only its own controls are shown."""
        view, pair = self["view"], list(dict.fromkeys([self["across"], self["up"]]))
        scatter = view == "scores" and not self._maps and None not in pair
        wanted = {
            "cutoff": view in ("loadings", "diagram"),
            "shown": view == "denoising" or self._has_terms,
        }
        for name in VIEWING[1:]:
            show(self.controls[name], wanted.get(name, scatter))
        if scatter:
            usual = [1, 2][: len(self.controls["up"].options)]
            return {"factors": None if pair == usual else pair, "colour": self["colour"]}
        if view in ("volcano", "p_values"):
            return {"term": self.term}
        if view == "denoising" and self["shown"] is not None:
            return {"variables": [self["shown"]]}
        return {"cutoff": round(self["cutoff"], 2)} if view == "diagram" else {}
