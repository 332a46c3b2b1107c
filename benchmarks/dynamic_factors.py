"""How often `aw` and `hl` find the number of shocks in simulated series.

python benchmarks/dynamic_factors.py
"""

import itertools

import numpy as np
import pandas as pd
import scipy

import fabcv

REPLICATES, BURN_IN = 50, 50


def panel(size, count, shocks, kind, rng):
    """(time, series), of which autocorrelated noise is a third of the variance.

    Series load on two lags of the shocks ("lags"), or each filters them in its own way
    ("filters"), which no finite number of static factors can describe.
    """
    white = rng.standard_normal((shocks, count + BURN_IN))
    common = np.zeros((size, count + BURN_IN))
    for row, shock in itertools.product(common, white):
        if kind == "lags":
            row += scipy.signal.lfilter(rng.standard_normal(3), [1, -0.3], shock)
        else:
            row += scipy.signal.lfilter([rng.standard_normal()], [1, rng.uniform(-0.8, 0.8)], shock)
    noise = scipy.signal.lfilter([1], [1, -0.3], rng.standard_normal(common.shape))
    scale = np.sqrt(common.var() / 2 / noise.var()) if shocks else 1
    return (common + scale * noise)[:, BURN_IN:].T


def rows():
    shapes, rules = [(50, 100), (100, 200)], ["aw", "hl", "ic2"]
    for kind, shape, shocks in itertools.product(["lags", "filters"], shapes, range(4)):
        for seed in range(REPLICATES):
            data = panel(*shape, shocks, kind, np.random.default_rng(seed))
            found = fabcv.compare(data, rules, scale=True, n_jobs=1)["n_factors"].to_series()
            yield {"kind": kind, "shape": shape, "shocks": shocks, **(found == shocks)}


if __name__ == "__main__":
    table = pd.DataFrame(rows())
    print(table.groupby(["kind", "shape", "shocks"]).mean())
    print(table.drop(columns="shocks").groupby(["kind", "shape"]).mean())
