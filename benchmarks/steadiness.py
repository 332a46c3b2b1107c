"""How far the default rank moves with the seed, on real data.

python benchmarks/steadiness.py [NAME ...]
"""

import itertools
import sys
import warnings

import joblib
import numpy as np
import real_data

import fabcv


def one_seed(name, seed):
    warnings.simplefilter("ignore")
    found = fabcv.bcv(real_data.load(name), seed=seed, n_jobs=1)
    plausible = fabcv.summary(found).plausible_ranks
    return int(found["n_factors"]), plausible[0], plausible[-1]


if __name__ == "__main__":
    print(
        "| Data | Ranks | Median | Plausible ranks, seed 0 | They hold another seed's "
        "|\n|---|---|---|---|---|"
    )
    for name in sys.argv[1:] or real_data.NAMES:
        runs = joblib.Parallel(-1)(joblib.delayed(one_seed)(name, seed) for seed in range(10))
        ranks = [run[0] for run in runs]
        held = np.mean([a[1] <= b[0] <= a[2] for a, b in itertools.permutations(runs, 2)])
        print(
            f"| {name} | {min(ranks)} to {max(ranks)} | {np.median(ranks):g} "
            f"| {runs[0][1]} to {runs[0][2]} | {held:.0%} |",
            flush=True,
        )
