"""How long the widgets take to answer, and whether they grow over 200 changes."""

import gc
import itertools
import time

import numpy as np
import psutil

import fabcv


def seconds(widget, name, values):
    taken = []
    for value in values:
        start = time.perf_counter()
        widget.controls[name].value = value
        taken.append(time.perf_counter() - start)
        assert not widget.error
    return np.median(taken)


def megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


if __name__ == "__main__":
    for make, view, values in (
        (fabcv.widgets.scenario_explorer, "zoom", [False, True] * 2),
        (fabcv.widgets.holdout_explorer, "share", [0.02, 0.05, 0.1, 0.5]),
        (fabcv.widgets.esa_explorer, "steps", [4, 5, 6, 7]),
    ):
        widget = make()
        redraw, refit = seconds(widget, view, values), seconds(widget, "seed", [1, 2, 3])
        print(f"{make.__name__}: a view in {redraw:.2f} s, a refit in {refit:.2f} s")
    before = megabytes()
    seconds(widget, "steps", itertools.islice(itertools.cycle(range(1, 31)), 200))
    print(f"200 changes: {before:.0f} MB before, {megabytes():.0f} MB after")
    widget = fabcv.widgets.analyze(fabcv.example("meteorite_like"))
    widget.controls["run"].click()
    redraw = seconds(widget, "view", ["loadings", "noise_variance", "residuals", "scores"])
    print(f"analyze: a view in {redraw:.2f} s, a rank in {seconds(widget, 'k', [1, 2, 5]):.2f} s")
