"""Our time against the last release's, in one run. Run it with no other load.

python benchmarks/against_release.py [given|missing|defaults|reading|study ...]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from release import Version

import fabcv

MIDDLE = [(100, 5000), (500, 500), (1000, 200), (5000, 100)]


def timed(function):
    time.sleep(0.15)  # BLAS's idle threads spin for a while after making the data
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def simulated_bcv(size, reps, n_missing, mix):
    values = fabcv.simulate(2, *size)["data"].values.copy()
    values.flat[np.random.default_rng(0).choice(values.size, n_missing, replace=False)] = np.nan
    seconds, found = timed(
        lambda: fabcv.bcv(values, variables="rows", reps=reps, k_max=20, mix=mix)
    )
    return seconds, found["bcv_error"].mean("rep").values


def default_call(function, name):
    data = real_data.load(name)
    return timed(lambda: getattr(fabcv, function)(data, progress=False))[0], None


def some_of_the_study(replicates):
    """All 180 cases, with all that the paper's tables need."""
    options = {"replicates": replicates, "early_stopping": True, "seed": 7, "progress": False}
    seconds, results = timed(lambda: fabcv.study.run(**options))
    return seconds, results["n_factors"].values + 1


def compared(title, times, function, *arguments):
    """The two take turns, since a shared machine's speed drifts."""
    runs = [
        [version(f"against_release.{function}", *arguments) for version in VERSIONS]
        for _ in range(times)
    ]
    before, now = np.median([[seconds for seconds, _ in pair] for pair in runs], axis=0)
    (_, theirs), (_, ours) = runs[0]
    differ = "" if ours is None else f"{np.nanmax(np.abs(ours / theirs - 1)):.0e}"
    print(f"| {title} | {before:.3g} | {now:.3g} | {before / now:.1f}× | {differ} |", flush=True)
    return before / now


def given():
    ratios = [
        compared(f"12 repeats, {size[0]} × {size[1]}", 5, "simulated_bcv", size, 12, 0, True)
        for size in MIDDLE
    ]
    print(f"| geometric mean of those | | | {np.exp(np.log(ratios).mean()):.1f}× | |")
    for size in [(50, 50), (20, 100), (10, 262_144)]:
        compared(f"200 repeats, {size[0]} × {size[1]}", 5, "simulated_bcv", size, 200, 0, True)


def missing():
    for count in (1, 10_000):
        for mix in (True, False):
            title = f"200 × 500, {count} missing{'' if mix else ', unmixed'}"
            compared(title, 3, "simulated_bcv", (200, 500), 12, count, mix)


def defaults():
    for name in ("samson", "hapmap_rnaseq", "fred_md_transformed"):
        for function in ("fit", "denoise"):
            compared(f"{function}, {name}", 1, "default_call", function, name)


def study():
    compared("the study, 1 replicate", 1, "some_of_the_study", 1)


def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        values = np.random.default_rng(0).standard_normal((100_000, 100)).round(4)
        pd.DataFrame(values).add_prefix("v").to_csv(path, index=False)
        runs = [[timed(lambda f=f: f(path))[0] for f in (pd.read_csv, fabcv.read)] for _ in "123"]
    theirs, ours = np.median(runs, axis=0)
    print(f"CSV of 100,000 × 100: {ours:.2f} s, {ours / theirs:.1f} times pandas' read_csv")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    VERSIONS = Version(released=True), Version(released=False)
    print("| Work | Release, s | Now, s | Ratio | Results differ by |\n|---|---|---|---|---|")
    for part in sys.argv[1:] or ("given", "missing", "defaults", "study", "reading"):
        globals()[part]()
