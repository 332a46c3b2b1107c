"""The default `fit` against the last release's, on the paper's 180 simulated cases.

python benchmarks/default_rank.py [REPLICATES]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from release import Version

import fabcv

FIRST_SEED = 60_000  # nothing was developed on these


def simulated(case):
    scenario, size, dispersion, seed = case
    return fabcv.simulate(scenario, *size, noise_dispersion=dispersion, seed=seed)


def chosen(case):
    data = simulated(case)
    fit = fabcv.fit(data, n_jobs=1)
    return int(fit["n_factors"]), float(((fabcv.reconstruct(fit) - data["signal"]) ** 2).sum())


def errors(case, largest):
    data = simulated(case)
    fits = (fabcv.fit(data, k, n_jobs=1) for k in range(largest + 1))
    return np.array([float(((fabcv.reconstruct(fit) - data["signal"]) ** 2).sum()) for fit in fits])


if __name__ == "__main__":
    from fabcv.study.grid import SIZES

    before, now = Version(released=True), Version(released=False)
    replicates = range(int(sys.argv[1]) if sys.argv[1:] else 2)
    rows = []
    for seed, (_, *cell) in enumerate(
        itertools.product(replicates, range(1, 7), SIZES, (0, 1, 10)), FIRST_SEED
    ):
        case = (*cell, seed)
        before.start("default_rank.chosen", case)
        (rank, ours), (_, theirs) = now("default_rank.chosen", case), before.result()
        least = now("default_rank.errors", case, max(8, rank)).min()
        rows.append([str(cell[1]), theirs / least - 1, ours / least - 1])
    table = pd.DataFrame(rows, columns=["size", "release", "now"]).set_index("size")
    print("Mean REE", table.groupby("size").mean().round(3), table.mean().round(4), sep="\n")
    print(f"Standard error of the difference: {(table['now'] - table['release']).sem():.4f}")
