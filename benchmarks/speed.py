"""fabcv's BCV against the paper's equations in plain NumPy, and against scikit-learn.

Run with no other load: python benchmarks/speed.py [500x500 ...]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

import fabcv

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import literal

MIDDLE = [(100, 5000), (500, 500), (1000, 200), (5000, 100)]
SIZES = [*MIDDLE, (2000, 2000), (50, 50), (20, 100), (10, 262_144)]
LARGEST_RANK = 20


def timed(function, times=1):
    """The median time, and the last result."""
    seconds = []
    for _ in range(times):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def baseline(y, found):
    """Seconds at the better of 1 and 2 BLAS threads, and the errors of the repeats that ran."""
    rows, columns = found["held_in_variables"].values, found["held_in_observations"].values
    top, largest = found.sizes["k"] - 1, min(y.shape) >= 2000
    count = 1 if largest else len(rows)

    def run(threads, repeats, k_max, times=1):
        with threadpool_limits(threads):
            return timed(
                lambda: literal.error_cube(y, rows[:repeats], columns[:repeats], k_max), times
            )

    probe = (1, 1, 1) if largest else (1, min(top, 5), 3)
    threads = min((1, 2), key=lambda threads: run(threads, *probe)[0])
    seconds, cube = run(threads, count, top, 7 if y.size < 10_000 else 1)
    return seconds * len(rows) / count, np.ma.masked_invalid(cube).mean(axis=2).filled(np.nan)


def scikit_learn(y, top):
    """Five folds at every rank. On large data, one fold at three ranks is timed and scaled."""
    ranks, folds = np.arange(1, top + 1), list(KFold(5).split(y.T))
    fits = [(k, fold) for k in ranks for fold in folds]
    run = fits if y.size < 10_000 else [(k, folds[0]) for k in ranks[top // 6 :: -(-top // 3)]]
    # On a quarter of a million observations one fit can take minutes, so this is a lower bound.
    cut_short = y.shape[1] > 100_000
    models = [(FactorAnalysis(k, max_iter=10 if cut_short else 1000), *fold) for k, fold in run]
    seconds, _ = timed(lambda: [model.fit(y.T[a]).score(y.T[b]) for model, a, b in models])
    return f"{'over ' * cut_short}{seconds * len(fits) / len(run):.3g}"


def measure(n_variables, n_observations):
    y = fabcv.simulate(2, n_variables, n_observations)["data"].values
    options = {"variables": "rows", "k_max": LARGEST_RANK, "reps": 200 if n_variables == 10 else 12}
    times = 1 if min(y.shape) >= 2000 else 15 if min(y.shape) <= 50 else 3
    # Uncentred and unmixed, both sides do the same sums on the same partitions.
    ours, found = timed(lambda: fabcv.bcv(y, center=False, mix=False, **options), times)
    default = timed(lambda: fabcv.bcv(y, **options), times)[0]
    plain, errors = baseline(y, found)
    mine, theirs = found["bcv_error"].values[: len(errors)].mean(axis=0), errors.mean(axis=0)
    assert np.nanargmin(mine) == np.nanargmin(theirs)
    print(
        f"| {n_variables:,} × {n_observations:,} | {plain:.3g} | {ours:.3g} | {plain / ours:.1f}× "
        f"| {default:.3g} | {scikit_learn(y, found.sizes['k'] - 1)} "
        f"| {np.nanmax(np.abs(mine / theirs - 1)):.0e} |",
        flush=True,
    )
    return plain / ours


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fabcv.bcv(fabcv.simulate(2, 50, 50), reps=2)  # the first call pays for lazy imports
    print(
        "| Size | Baseline, s | fabcv, s | Ratio | Centred, mixed | scikit-learn | Curves differ |"
    )
    print("|---|---|---|---|---|---|---|")
    sizes = [tuple(map(int, size.split("x"))) for size in sys.argv[1:]] or SIZES
    ratios = {size: measure(*size) for size in sizes}
    if set(MIDDLE) <= set(ratios):
        mean = np.exp(np.mean([np.log(ratios[size]) for size in MIDDLE]))
        print(f"\nGeometric mean of the first four: {mean:.1f}×")
