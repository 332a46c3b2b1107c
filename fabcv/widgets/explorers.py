"""The three explorers of simulated data."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import xarray as xr

from fabcv.classroom import experiments
from fabcv.classroom import pictures as draw
from fabcv.labelled.simulate import CATEGORIES, SCENARIOS, simulate
from fabcv.widgets.panel import Panel, as_html, row, show, sized

_SIDES = (10, 20, 30, 50, 80, 100, 150, 200, 300, 500, 1000, 2000)
_OWN = "own"
_MARGINS = {"left": 0.07, "right": 0.985, "bottom": 0.32, "top": 0.92, "wspace": 0.36}
_ABOUT_NOISE = "'Uneven noise' is the variance of the variables' noise variances, whose mean is 1."
_ABOUT_SCENARIOS = (
    "A factor under the detection threshold cannot be seen. A harmful one can, but keeping it "
    "adds more noise than signal. Useful and strong ones lie above the estimation threshold. So"
    " the best rank, which has the least error, is often below the true one. "
    "Bi-cross-validation (BCV) estimates that error without knowing the signal. The paper's "
    "other rules are parallel analysis (PA), the eigenvalue difference (ED), the eigenvalue ratio "
    "(ER), Bai and Ng's criterion (IC1), and Nadakuditi and Edelman's (NE). The threshold is "
    "fabcv's own. NE follows the paper's printed formula, which takes noisy variables for "
    "factors. The paper's tables have it at 0 to 7, so its authors probably ran another."
)
_ABOUT_ESA = (
    "Each step fits the signal under the last noise variances, and then estimates those again. "
    "With too many steps a variance collapses: the fit follows that variable's noise."
)
_ABOUT_HOLDOUT = (
    "Bi-cross-validation (BCV) fits the held-in block, and predicts the held-out one through "
    "the two grey ones. A small block misses weak factors, and a large one leaves little to "
    "judge by."
)


def _slider(name: str, low: int, high: int, value: int, **look: Any) -> Any:
    return widgets.IntSlider(
        value, low, high, description=name, continuous_update=False, **(look or sized())
    )


def _choice_slider(name: str, options: Any, value: Any, width: str = "270px") -> Any:
    return widgets.SelectionSlider(
        options=options, value=value, description=name, continuous_update=False, **sized(width)
    )


class _Explorer(Panel):
    """Changing the data runs the experiment again. Changing a view control only redraws."""

    def __init__(
        self,
        experiment: Callable[[xr.Dataset], xr.Dataset],
        scenario: int,
        shape: tuple[int, int],
        instant_cells: int,
        views: dict[str, Any],
        about: str,
    ) -> None:
        super().__init__((10.5, 4.2))
        self._experiment, self._instant_cells = experiment, instant_cells
        self._computed: xr.Dataset | None = None
        named = [(f"Scenario {number}", number) for number in SCENARIOS] + [("Own counts", _OWN)]
        counts = {
            name: _slider(name, 0, 10, SCENARIOS[scenario][name], **sized("215px", "85px"))
            for name in CATEGORIES
        }
        data = {
            "scenario": widgets.Dropdown(
                options=named, value=scenario, description="factors", **sized()
            ),
            "n_variables": _choice_slider("variables", _SIDES, shape[0]),
            "n_observations": _choice_slider("observations", _SIDES, shape[1]),
            "noise_dispersion": _choice_slider("uneven noise", (0, 0.3, 1, 3, 10), 1),
            "seed": widgets.BoundedIntText(
                0, min=0, max=10**9, description="seed", **sized("180px")
            ),
        }
        run = widgets.Button(description="Run", button_style="primary")
        self.controls = {**data, **counts, **views, "run": run}
        self._counts = row(*counts.values())
        self.children = [
            row(*data.values(), run, self._bar),
            self._counts,
            row(*views.values()),
            self._status,
            self._image,
            widgets.HTML(as_html(f"{about} {_ABOUT_NOISE}", "opacity:0.75")),
        ]
        self._on(self._data_changed, *data)
        self._on(self._counts_changed, *counts)
        self._on(self._view_changed, *views)
        self._on(self._compute, "run")
        self._act(self._data_changed)

    def __repr__(self) -> str:
        """What a stored notebook shows in the widget's place."""
        return f"<{type(self).__name__}: run this cell in Jupyter to start it>"

    def _value(self, name: str) -> Any:
        return self.controls[name].value

    def _counts_changed(self) -> None:
        self.controls["scenario"].value = _OWN
        self._data_changed()

    def _data_changed(self) -> None:
        scenario = self._value("scenario")
        show(self._counts, scenario == _OWN)
        for name, count in SCENARIOS.get(scenario, {}).items():
            self.controls[name].value = count
        self._computed = self.result = None
        long = self._value("n_variables") * self._value("n_observations") > self._instant_cells
        show(self.controls["run"], long)
        if long:
            self._mark_stale(True)
            self._say("This size takes a while. Press Run when you are ready.")
        else:
            self._compute()

    def _compute(self) -> None:
        scenario = self._value("scenario")
        simulated = simulate(
            {name: self._value(name) for name in CATEGORIES} if scenario == _OWN else scenario,
            self._value("n_variables"),
            self._value("n_observations"),
            noise_dispersion=self._value("noise_dispersion"),
            seed=self._value("seed"),
        )
        with self._progress("Working"):
            self._computed = self._experiment(simulated)
        self._adapt(self._computed)
        self._redraw()

    def _redraw(self) -> None:
        if (data := self._computed) is not None:
            self._paint(lambda whole: self._show(data, whole.subplots(1, 3, gridspec_kw=_MARGINS)))

    def _view_changed(self) -> None:
        self._redraw()

    def _adapt(self, computed: xr.Dataset) -> None:
        """Fit the view controls to a new experiment."""

    def _show(self, computed: xr.Dataset, axes: Any) -> None:
        raise NotImplementedError


class ScenarioExplorer(_Explorer):
    def __init__(self) -> None:
        zoom = widgets.Checkbox(True, description="zoom in on the least error", **sized("330px"))
        super().__init__(
            experiments.rank_choices, 2, (100, 150), 30_000, {"zoom": zoom}, _ABOUT_SCENARIOS
        )

    def _view_changed(self) -> None:
        if self._computed is not None:
            ax = self._figure.axes[1]
            ax.set_ylim(*draw.error_range(self._computed, ax, zoom=self._value("zoom")))
            self._publish()

    def _show(self, computed: xr.Dataset, axes: Any) -> None:
        self.result = computed
        draw.spectrum(computed, axes[0])
        draw.errors(computed, computed["held_out_error"], axes[1], zoom=self._value("zoom"))
        axes[2].set_position((0.80, 0.32, 0.19, 0.6))  # leaves room for the rules' names
        draw.rule_losses(computed, axes[2])
        counts = ", ".join(f"{self._value(name)} {name}" for name in CATEGORIES)
        said = (
            f"Factors: {counts}. The best rank is {int(computed['oracle_rank'])}, and BCV picks "
            f"{int(computed['n_factors'].sel(selector='bcv'))}."
        )
        stopped = computed["selector"].values[computed["at_limit"].values]
        if names := ", ".join(map(draw.rule_name, stopped)):
            said += f" The search ends at rank {int(computed['k'][-1])}, which stopped {names}."
        self._say(said)


class EsaExplorer(_Explorer):
    def __init__(self) -> None:
        views = {
            "steps": _slider("steps", 1, experiments.STEPS, 3, **sized("410px")),
            "k": _slider("rank", 1, 10, 6, **sized("410px")),
        }
        super().__init__(experiments.esa_paths, 1, (20, 100), 8000, views, _ABOUT_ESA)

    def _adapt(self, computed: xr.Dataset) -> None:
        self.controls["k"].max = int(computed["k"][-1])

    def _show(self, computed: xr.Dataset, axes: Any) -> None:
        steps, k = self._value("steps"), self._value("k")
        self.result = result = experiments.at_step(computed, steps, k)
        draw.error_by_steps(result, steps, k, axes[0])
        draw.error_by_rank(result, steps, k, axes[1])
        draw.variances(result, axes[2])
        self._say(
            f"The error is {float(result['error']):.3f}. Of {result.sizes['variable']} noise "
            f"variances, {int(result['collapsed'].sum())} are under 1% of the truth."
        )


class HoldoutExplorer(_Explorer):
    def __init__(self) -> None:
        views = {"share": _choice_slider("held in", [("", 0.0)], 0.0, "540px")}
        super().__init__(experiments.holdout_sizes, 5, (50, 80), 5000, views, _ABOUT_HOLDOUT)

    def _adapt(self, computed: xr.Dataset) -> None:
        perry, slider = float(computed["perry_share"]), self.controls["share"]
        shares, before = computed["share"].values.tolist(), slider.value
        slider.options = [("Perry's" if s == perry else f"{s:.0%}", s) for s in shares]
        slider.value = before if before in shares else perry

    def _show(self, computed: xr.Dataset, axes: Any) -> None:
        share = self._value("share")
        rank = int(computed["rank_by_share"].sel(share=share))
        self.result = computed.assign(n_factors=rank, chosen_share=share)
        draw.blocks(computed, share, axes[0])
        draw.errors(computed, computed["held_out_error"].sel(share=share), axes[1])
        draw.rank_by_share(computed, share, axes[2])
        limit = ", where the search ends" if rank == computed["k"][-1] else ""
        self._say(
            f"With {share:.0%} of the cells held in, BCV picks {rank}{limit}. The best rank is "
            f"{int(computed['oracle_rank'])}, and Perry's size is "
            f"{float(computed['perry_share']):.0%}."
        )
