"""The default `fit` beside one thin SVD, and `associate` as observations grow. Run it with no load.

python benchmarks/default_speed.py [fits|growth ...]
"""

import sys
import time
import warnings

import numpy as np
import real_data

import fabcv
from fabcv.labelled.input.matrix import to_matrix


def least_seconds(work, *arguments, **options):
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        work(*arguments, **options)
        runs.append(time.perf_counter() - start)
    return min(runs)


def tables():
    table = fabcv.simulate(2, 2400, 2000, seed=100)["data"].values.T.copy()
    table[np.random.default_rng(100).random(table.shape) < 0.05] = np.nan
    yield "simulated, 5% missing", table
    for name in (*real_data.NAMES, "icar_ability", "simdat"):
        yield name, real_data.load(name)


def fits():
    print("| Data | Observations × variables | `fit` | Thin SVD | Ratio |\n|---|---|---|---|---|")
    for name, data in tables():
        values = np.nan_to_num(to_matrix(data).values.T.astype(float))
        svd = least_seconds(np.linalg.svd, values, full_matrices=False)
        ours = least_seconds(fabcv.fit, data, progress=False)
        shape = f"{len(values):,} × {values.shape[1]:,}"
        print(f"| {name} | {shape} | {ours:.2f} | {svd:.3f} | {ours / svd:.0f} |", flush=True)


def growth():
    for count in (2000, 4000, 16_000, 64_000):
        data = fabcv.simulate(2, 100, count, seed=100)["data"].values.T
        seconds = least_seconds(fabcv.associate, data, np.arange(count) % 2, progress=False)
        print(f"associate, {count:,} observations of 100 variables: {seconds:.2f} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for job in sys.argv[1:] or ("fits", "growth"):
        globals()[job]()
