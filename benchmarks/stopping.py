"""Whether ending the search once the curve has turned up ever changes the chosen rank."""

import itertools

import numpy as np

import fabcv
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.search import cross_validate
from fabcv.study import estimation_threshold
from fabcv.study.grid import SIZES


def both_ways(scenario, size, dispersion, seed, k_max):
    data = fabcv.simulate(scenario, *size, noise_dispersion=dispersion, seed=seed)["data"].values
    scorer = CompleteScorer(CompleteMatrix.raw(data), steps=3)
    early = cross_validate(scorer, k_max=None, reps=12, seed=seed)
    tried = early.errors.shape[1] - 1
    if tried >= min(k_max, scorer.largest_rank):
        return True, tried
    return early.rank == cross_validate(scorer, k_max=k_max, reps=12, seed=seed).rank, tried


def report(name, cases):
    same, tried = np.array([both_ways(*case) for case in cases]).T
    print(
        f"{name}: same rank in {same.sum()} of {len(same)}; median last rank {np.median(tried):.0f}"
    )


if __name__ == "__main__":
    with workers(None):
        # Each scenario at each size, with the three noise levels in rotation.
        cells = enumerate(itertools.product(range(1, 7), SIZES))
        report("The paper's cases", [(s, size, (0, 1, 10)[n % 3], n, 20) for n, (s, size) in cells])
        equal = itertools.product(
            [(100, 100), (60, 600), (600, 60)], (8, 14, 20, 30), (1.5, 4, 100)
        )
        report(
            "Equal factors",
            [
                ([multiple * estimation_threshold(*size)] * count, size, 1, 100 + n, count + 10)
                for n, (size, count, multiple) in enumerate(equal)
            ],
        )
