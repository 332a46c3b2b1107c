"""The default `fit` beside the last release's, and `associate` as observations grow.

python benchmarks/default_speed.py [fits|growth ...]

Run it with no other load.
"""

import statistics
import sys
import time
import warnings

import numpy as np
import real_data
from release import versions

import fabcv

SIMULATED = "simulated, 5% missing"


def least_seconds(work, *arguments, **options):
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        work(*arguments, **options)
        runs.append(time.perf_counter() - start)
    return min(runs)


def load(name):
    if name != SIMULATED:
        return real_data.load(name)
    table = fabcv.simulate(2, 2400, 2000, seed=100)["data"].values.T.copy()
    table[np.random.default_rng(100).random(table.shape) < 0.05] = np.nan
    return table


def fit_seconds(name):
    data = load(name)
    time.sleep(0.15)  # BLAS's idle threads spin for a while, in the other process too
    start = time.perf_counter()
    fabcv.fit(data, progress=False)
    return time.perf_counter() - start


def fits():
    """The least of three runs. The two take turns, since a shared machine's speed drifts."""
    both, ratios = versions(["now", "release"]).values(), {}
    print("| Data | Seconds now | Release | Now / release |\n|---|---|---|---|")
    for name in (SIMULATED, *real_data.NAMES, "icar_ability", "simdat"):
        runs = [[version("default_speed.fit_seconds", name) for version in both] for _ in range(3)]
        now, before = np.min(runs, axis=0)
        ratios[name] = now / before
        print(f"| {name} | {now:.3f} | {before:.3f} | {ratios[name]:.2f} |", flush=True)
    mean, worst = statistics.geometric_mean(ratios.values()), max(ratios, key=ratios.get)
    print(f"Geometric mean {mean:.2f}; worst {ratios[worst]:.2f}, on {worst}")


def growth():
    for count in (2000, 4000, 16_000, 64_000):
        data = fabcv.simulate(2, 100, count, seed=100)["data"].values.T
        seconds = least_seconds(fabcv.associate, data, np.arange(count) % 2, progress=False)
        print(f"associate, {count:,} observations of 100 variables: {seconds:.2f} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for job in sys.argv[1:] or ("fits", "growth"):
        globals()[job]()
