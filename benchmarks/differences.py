"""Why our study differs from the paper's: python benchmarks/differences.py [EXPERIMENT ...]

Each experiment reruns some cases under other readings of the paper, on simulated data with seeds
that the stored run does not use. In each table the first reading is the one that fabcv ships.
"""

import itertools
import sys
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from fabcv.labelled import scenarios
from fabcv.numerics.arrays import leading_run
from fabcv.numerics.estimators import complete
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.parallel import workers
from fabcv.numerics.rules.spectra import Spectra
from fabcv.numerics.sampler import draw
from fabcv.paper.comparisons.methods import LARGEST_RANK
from fabcv.paper.published import beside_published
from fabcv.study.grid import SIZES
from fabcv.study.measure import Case, Measurement
from fabcv.study.tables import is_large
from fabcv.study.truth import MOST_STEPS, QMLE_STOPPING, Truth

SEED = 2
CELL = ["scenario", "n_variables", "n_observations"]
# Each published column, with its table and the key that names its rows.
COLUMNS = {
    "mean_ratio": ("early_stopping_by_size", "versus"),
    "mean_k": ("rank_selection", "method"),
    "mean_ree": ("rank_selection", "method"),
}


def in_listed_order(case):
    """The appendix asks for d₁ > d₂ > …, but lists each category's strengths in rising order."""
    shape = case.n_variables, case.n_observations
    strengths, names = scenarios.strengths(case.scenario, *shape)
    listed = np.concatenate([strengths[names == name][::-1] for name in scenarios.CATEGORIES])
    return draw(listed, *shape, case.noise_dispersion, case.seed)


def samples_by_order(case):
    return {"falling": case.sample(), "listed": in_listed_order(case)}


def chosen_rank(selector, truth, case, reps=12):
    rules = Measurement({selector: None}, LARGEST_RANK, reps)
    return rules.rank(selector, Spectra(truth.prepared), case.seed)


def order(case):
    """U is tilted column by column, so the order of D decides which factors are tilted most."""
    for reading, sample in samples_by_order(case).items():
        truth = Truth(sample, LARGEST_RANK)
        errors = truth.esa_by_rank
        rivals = {
            "m1": np.append(truth.energy, truth.step_error(next(truth.steps(1)))),
            "svd": truth.svd_by_rank(),
            "oracle_svd": truth.svd_by_rank(sample.noise_variance),
        }
        for name, theirs in rivals.items():
            yield reading, "mean_ratio", name, errors.min() / theirs.min()
        yield reading, "mean_k", "oracle", errors.argmin()
        for name in ("ed", "ic1"):
            rank = chosen_rank(name, truth, case)
            yield reading, "mean_k", name, rank
            yield reading, "mean_ree", name, errors[rank] / errors.min() - 1


def percentile(case):
    """The usual interpolated 95th percentile of 20 draws is a test at about 9%, not 5%."""
    rng = np.random.default_rng(case.seed)
    for reading, sample in samples_by_order(case).items():
        rows = sample.data - sample.data.mean(axis=1, keepdims=True)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        observed = squared_singular_values(rows)
        null = np.array([squared_singular_values(rng.permuted(rows, axis=1)) for _ in range(20)])
        levels = {"exact": null[:19].max(axis=0), "interpolated": np.quantile(null, 0.95, axis=0)}
        for name, level in levels.items():
            yield f"{reading}, {name}", "mean_k", "pa", leading_run(observed > level)


def by_svd(matrix, k):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left[:, :k] * values[:k]) @ right[:k]


def by_gram(matrix, k):
    if len(matrix) > matrix.shape[1]:
        return by_gram(matrix.T, k).T
    left = np.linalg.eigh(matrix @ matrix.T)[1][:, -k:]
    return left @ (left.T @ matrix)


def after_many_steps(data, k, truncate):
    variance = data.var(axis=1)
    for _ in range(MOST_STEPS):
        sigma = np.sqrt(np.maximum(variance, 1e-300))[:, None]
        signal = sigma * truncate(data / sigma, k)
        variance = ((data - signal) ** 2).mean(axis=1)
    return signal


def precision(case):
    """Once a variance collapses, a Gram matrix loses the other factors to rounding."""
    sample = case.sample()
    truth, ranks = Truth(sample, LARGEST_RANK), range(1, len(sample.basis) + 1)
    three_steps = truth.esa_by_rank.min()
    yield "floor", "mean_ratio", "m50", three_steps / truth.at_best_rank(truth.esa_by_steps)[-1]
    for reading, truncate in {"no floor, SVD": by_svd, "no floor, Gram": by_gram}.items():
        fits = (after_many_steps(sample.data, k, truncate) for k in ranks)
        with np.errstate(over="ignore", invalid="ignore"):  # a fit that diverges is never the best
            best = np.nanmin([truth.energy, *(((fit - sample.signal) ** 2).sum() for fit in fits)])
        yield reading, "mean_ratio", "m50", three_steps / best


def start(case):
    """Principal component starting values can mean those of scaled or of unscaled variables."""
    truth = Truth(case.sample(), LARGEST_RANK)
    for reading, first in {"standardised": complete.pca, "unscaled": complete.svd}.items():
        fits = (
            complete.qmle_from(truth.prepared, first(truth.prepared, k), **QMLE_STOPPING)
            for k in range(1, 9)
        )
        best = min(truth.energy, *(truth.error(fit.left, fit.values, fit.scales) for fit in fits))
        yield reading, "mean_ratio", "qmle", truth.esa_by_rank.min() / best


def repeats(case):
    """With 20 variables a repeat holds out only one or two of them."""
    for reading, sample in samples_by_order(case).items():
        truth = Truth(sample, LARGEST_RANK)
        errors = truth.esa_by_rank
        for count in (12, 50):
            rank = chosen_rank("bcv", truth, case, count)
            yield f"{reading}, {count}", "mean_ree", "bcv", errors[rank] / errors.min() - 1


def grid(numbers, sizes):
    return [(number, *size) for number, size in itertools.product(numbers, sizes)]


EVERY = scenarios.SCENARIOS
SMALL = [(20, 1000), (20, 100), (50, 50), (100, 20)]
EXPERIMENTS = {
    order: (grid(EVERY, [(20, 1000), (100, 5000), (20, 100)]), 100),
    percentile: (grid(EVERY, SMALL) + grid([6], [(200, 1000), (500, 500), (1000, 200)]), 100),
    precision: (grid([1, 4], SMALL), 40),
    start: (grid([1, 3, 5], [(20, 1000), (100, 5000), (200, 1000)]), 30),
    repeats: (grid(EVERY, SMALL[:2]), 100),
}


def measured(experiment, cell, replicate):
    with workers(1):
        return [(*cell, *row) for row in experiment(Case(*cell, 1, replicate, SEED))]


def beside_the_paper(experiment):
    cells, replicates = EXPERIMENTS[experiment]
    tasks = itertools.product(cells, range(replicates))
    rows = Parallel(-1)(delayed(measured)(experiment, *task) for task in tasks)
    keys = [*CELL, "reading", "column", "name"]
    values = pd.DataFrame(itertools.chain(*rows), columns=[*keys, "value"]).astype({"value": float})
    means = values.groupby(keys, sort=False)["value"].agg(["mean", "sem"]).reset_index()
    for column, part in means.groupby("column"):
        table, key = COLUMNS[column]
        ours = part.assign(**{key: part["name"], column: part["mean"], f"{column}_se": part["sem"]})
        both = beside_published(ours.assign(noise_dispersion=1), table, replicates)
        yield both.assign(paper=both[f"{column}_paper"], agrees=both[f"{column}_agrees"])


def losses_in_listed_order(case):
    with workers(1):
        truth = Truth(in_listed_order(case), LARGEST_RANK)
        ree = truth.esa_by_rank / truth.esa_by_rank.min() - 1
        return {**vars(case), **{n: ree[chosen_rank(n, truth, case)] for n in ("bcv", "ic1")}}


def headlines():
    """Figure 1's shares and Table 2's worst cases. At Var(σ²) = 10 only small sizes are run."""
    cells = [(*cell, 1) for cell in grid(EVERY, SIZES)] + [(*c, 10) for c in grid(EVERY, SMALL)]
    cases = (Case(*cell, replicate, SEED) for cell in cells for replicate in range(100))
    losses = pd.DataFrame(Parallel(-1)(delayed(losses_in_listed_order)(case) for case in cases))
    print(f"\nheadlines, in the listed order: {headlines.__doc__} Simulated data.\n")
    mild = losses.query("noise_dispersion == 1")
    large = is_large(mild).rename("large")
    print((mild["bcv"] == 0).groupby(large).agg(["mean", "sem"]).round(3))
    for name in ("bcv", "ic1"):
        means = losses.groupby(["noise_dispersion", *CELL])[name].agg(["mean", "sem"])
        worst = means.loc[means.groupby("noise_dispersion")["mean"].idxmax()]
        print(f"\nWorst REE of {name}:\n{worst.round(2)}", flush=True)


def report(experiment):
    both = pd.concat(beside_the_paper(experiment))
    print(f"\n{experiment.__name__}: {experiment.__doc__} Simulated data.\n")
    means = both.pivot_table("mean", ["column", "name", *CELL, "paper"], "reading", sort=False)
    print(means.sort_index().round(3).to_string())
    print(f"\nCells that agree with the paper, of {len(EXPERIMENTS[experiment][0])}:")
    counts = both.pivot_table("agrees", ["column", "name"], "reading", "sum", sort=False)
    print(counts.to_string(), flush=True)


if __name__ == "__main__":
    named = {experiment.__name__: partial(report, experiment) for experiment in EXPERIMENTS}
    named["headlines"] = headlines
    if unknown := [name for name in sys.argv[1:] if name not in named]:
        sys.exit(f"There is no experiment {unknown[0]!r}. Choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()
