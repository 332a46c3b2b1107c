"""`impute` on real data, whose hidden cells are the truth.

python benchmarks/imputation.py [hidden|signals|peers|clouds|edge|growth ...]

It was developed on seed 0, and without the data sets in HELD_BACK. The baseline is slow, and is
kept in out/ between runs.
"""

import itertools
import sys
import time
import tracemalloc
import warnings

import hidden_cells
import joblib
import numpy as np
import pandas as pd
import real_data
import xarray as xr

import fabcv

SEEDS = range(100, 103)
KINDS = ("scattered", "patches", "outages")
DEVELOPED_ON = (
    "rock", "jasper", "nir_ternary", "bfi", "fred_md", "fred_md_transformed", "hapmap_rnaseq",
    "gender_sm", "sp395_returns", "pmf_baltimore", "tennessee_eastman", "holzinger9",
)  # fmt: skip
HELD_BACK = (
    "meteorite", "samson", "big5_ipip50", "icar_ability", "fed_yields", "gse5859_sex",
    "agemap_muscle", "hadslp_pacific", "arabidopsis_counts", "mixology_5lines",
)  # fmt: skip
baseline = joblib.Memory("out/cache", verbose=0).cache(hidden_cells.baseline)


def cases(names=DEVELOPED_ON + HELD_BACK, seeds=SEEDS):
    """The labels of a case, its data with gaps, the truth, and the hidden cells."""
    for name in names:
        truth, sides = real_data.complete(name)
        for kind, seed in itertools.product(KINDS, seeds):
            hidden = getattr(hidden_cells, kind)(truth.shape, np.random.default_rng(seed))
            dims = [*("y", "x")[: len(sides)], "variable"]
            data = xr.DataArray(np.where(hidden, np.nan, truth).reshape(*sides, -1), dims=dims)
            yield {"data": name, "gaps": kind}, data, truth, hidden


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def values_of(result, truth, name="filled"):
    return result[name].transpose(..., "variable").values.reshape(truth.shape)


def geometric(values):
    return np.exp(np.log(values).mean())


def hidden(names=DEVELOPED_ON + HELD_BACK, seeds=SEEDS):
    """The error over the baseline's, the intervals' coverage, and the time over a fit's."""
    rows = []
    for labels, data, truth, cells in cases(names, seeds):
        result, seconds = timed(fabcv.impute, data, n_jobs=1, progress=False)
        filled, errors = (values_of(result, truth, name) for name in ("filled", "standard_error"))
        found = {
            "error": hidden_cells.error(filled, truth, cells) / baseline(truth, cells),
            "covered": (abs(filled - truth) <= 1.96 * errors)[cells].mean(),
            "time": seconds / timed(fabcv.fit, data, n_jobs=1, progress=False)[1],
        }
        rows.append(labels | found)
    table = pd.DataFrame(rows)
    means = {"error": geometric, "covered": "mean", "time": geometric}
    print(table.groupby(["data", "gaps"], sort=False).agg(means).unstack().round(2).to_string())
    for title, part in (("All", table), ("Held back", table[table["data"].isin(HELD_BACK)])):
        print(title, part.agg(means).round(3).to_dict())
    print("Runs over 1.1", table[table["error"] > 1.1].round(2), sep="\n")
    print("Coverage by data set", table.groupby("data")["covered"].mean().agg(["min", "max"]))
    print(f"The time is over twice a fit's in {(table['time'] > 2).sum()} of {len(table)} runs")


def of_means(data, truth, cells):
    means = np.nanmean(np.asarray(data).reshape(truth.shape), axis=0)
    return hidden_cells.error(means + 0 * truth, truth, cells)


def signals(names=DEVELOPED_ON + HELD_BACK, seeds=SEEDS[:1]):
    """The error of `fit` and of `denoise` in the hidden cells, over that of the means."""
    rows = []
    for labels, data, truth, cells in cases(names, seeds):
        for verb in (fabcv.fit, fabcv.denoise):
            signal = fabcv.reconstruct(verb(data, progress=False)).values.reshape(truth.shape)
            error = hidden_cells.error(signal, truth, cells) / of_means(data, truth, cells)
            rows.append(labels | {"verb": verb.__name__, "error": error})
    table = pd.DataFrame(rows)
    print(table.groupby("verb")["error"].agg([geometric, "max"]).round(3))
    print("Worse than the means", table[table["error"] > 1].round(3), sep="\n")


def peers():
    """At one seed. IterativeImputer takes many minutes where there are over 120 variables."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    def standardised(imputer, values):
        means, units = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        return imputer.fit_transform((values - means) / units) * units + means

    rows = []
    for labels, data, truth, cells in cases(seeds=SEEDS[:1]):
        values = data.values.reshape(truth.shape)
        result, own = timed(fabcv.impute, data, n_jobs=1, progress=False)
        ours = hidden_cells.error(values_of(result, truth), truth, cells)
        for imputer in [KNNImputer(), IterativeImputer()][: 1 + (truth.shape[1] <= 120)]:
            filled, seconds = timed(standardised, imputer, values)
            ratios = {
                "error": hidden_cells.error(filled, truth, cells) / ours,
                "time": seconds / own,
            }
            rows.append(labels | {"peer": type(imputer).__name__} | ratios)
    print("Over impute's", pd.DataFrame(rows).groupby("peer")[["error", "time"]].agg(
        [geometric, "min", "max", "count"]
    ).round(2), sep="\n")  # fmt: skip


def clouds():
    """Each day in turn loses the cells that are under the clouds of the day after."""
    shape = real_data.part_of("alboran_sst_clouds", "sea").shape
    truth, rows = real_data.load("alboran_sst_clouds").astype(float), []
    for day in range(len(truth)):
        values = truth.copy()
        values[day, np.isnan(truth[(day + 1) % len(truth)])] = np.nan
        cells = np.isnan(values) & ~np.isnan(truth) & ~np.isnan(values).all(axis=0)
        data = xr.DataArray(values.reshape(-1, *shape), dims=("day", "lat", "lon"))
        means = np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
        found = {"cells": cells.sum(), "means": ((means - truth)[cells] ** 2).sum()}
        for verb in (fabcv.impute, fabcv.fit, fabcv.denoise):
            result = verb(data, variables=["lat", "lon"], progress=False)
            errors = (fabcv.reconstruct(result).values.reshape(truth.shape) - truth)[cells]
            found[verb.__name__] = (errors**2).sum()
            if verb is fabcv.impute:
                own = result["standard_error"].transpose("day", ...).values.reshape(truth.shape)
                found["covered"] = (abs(errors) <= 1.96 * own[cells]).sum()
        rows.append(found)
    table = pd.DataFrame(rows)
    table.loc["all"] = table.sum()
    ratios = table[["impute", "fit", "denoise"]].div(table["means"], axis=0)
    print(ratios.assign(covered=table["covered"] / table["cells"]).round(2))


def edge():
    """The series that FRED's last month lacks are hidden in each of 40 earlier last months."""
    values = real_data.load("fred_md_transformed")
    late, errors = np.isnan(values[-1]), []
    for end in range(len(values) - 1, len(values) - 121, -3):
        known, units = values[:end].copy(), np.nanstd(values[:end], axis=0)[late]
        known[-1, late] = np.nan
        own = known[:-1, late] - (means := np.nanmean(known[:, late], axis=0))
        slopes = np.nansum(own[1:] * own[:-1], axis=0) / np.nansum(own[:-1] ** 2, axis=0)
        filled = fabcv.reconstruct(fabcv.impute(known, progress=False)).values[-1, late]
        guesses = filled, means + slopes * np.nan_to_num(own[-1]), means
        errors.append([np.nanmean(((one - values[end - 1, late]) / units) ** 2) for one in guesses])
    totals = np.sum(errors, axis=0)
    print(f"Over the means' error: impute {totals[0] / totals[2]:.2f}, ", end="")
    print(f"each series' AR(1) {totals[1] / totals[2]:.2f}")


def growth():
    """Simulated data with a tenth missing."""
    for short, wide, length in itertools.product([50], (False, True), (25_000, 100_000, 400_000)):
        rng = np.random.default_rng(SEEDS[0])
        data = rng.standard_normal((length, 3)) @ rng.standard_normal((3, short))
        data += np.where(rng.random(data.shape) < 0.1, np.nan, rng.standard_normal(data.shape))
        tracemalloc.start()
        seconds = timed(fabcv.impute, data.T if wide else data, n_jobs=1, progress=False)[1]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{'wide' if wide else 'tall'}, {length:,} lines: {seconds:.1f} s, {peak / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for job in sys.argv[1:] or ("hidden",):
        print(f"\n{job}", flush=True)
        globals()[job]()
