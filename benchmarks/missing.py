"""With a fifth of the cells missing at random: the rank, and the error in the missing cells."""

import itertools
import warnings

import numpy as np

import fabcv

SEEDS = (21, 22, 23)


def one(scenario, size, seed):
    simulated = fabcv.simulate(scenario, *size, seed=seed)
    data, signal = simulated["data"], simulated["signal"]
    incomplete = data.where(np.random.default_rng(seed).random(size) >= 0.2)
    fits = [
        fabcv.fit(values, reps=12)
        for values in (data, incomplete, incomplete.fillna(incomplete.mean("observation")))
    ]
    ours, filled = (
        ((fabcv.reconstruct(fit) - signal) ** 2).where(incomplete.isnull()).mean()
        for fit in fits[1:]
    )
    return int(fits[0]["n_factors"]), int(fits[1]["n_factors"]), float(ours / filled)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    print("| Scenario | Size | Rank, complete | Rank, incomplete | Error over filling with means |")
    print("|---|---|---|---|---|")
    for scenario, size in itertools.product((1, 2, 3), ((200, 1000), (1000, 200))):
        whole, incomplete, ratio = np.mean([one(scenario, size, seed) for seed in SEEDS], axis=0)
        print(
            f"| {scenario} | {size[0]} × {size[1]} | {whole:.1f} | {incomplete:.1f} | {ratio:.2f} "
            "|",
            flush=True,
        )
