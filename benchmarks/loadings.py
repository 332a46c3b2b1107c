"""The figures for loadings in docs/results.md: `python benchmarks/loadings.py [PART ...]`."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from questionnaires import answers, latent, matching, signed_errors, truth

import fabcv
from fabcv.results.pattern import PATTERN, with_pattern

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "ordinal"
FIRST_SEED = 1000  # the methods were developed on seeds under 100
MIXED = np.tile(np.linspace(0.4, 0.8, 6), 3)
FIVE_POINT = [[-1.5, -0.8, 0, 0.9], [-0.3, 0.4, 1, 1.6], [-1.2, -0.4, 0.4, 1.2]]


def streams(count):
    return map(np.random.default_rng, range(FIRST_SEED, FIRST_SEED + count))


def oblique(data, k=3, *, intervals=False, **options):
    fit = fabcv.fit(data, k, progress=False, **options)
    return fabcv.rotate(fit, "oblimin", intervals=intervals, progress=False)


def seconds(function, *arguments, **options):
    """Of the processor, which other jobs on the machine disturb least."""
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def _report_errors(name, fits, true):
    found = [signed_errors(fit, *true) for fit in fits]
    largest = np.array([[np.abs(part).max() for part in one] for one in found])
    bias = [np.abs(np.mean(part, axis=0)).max() for part in zip(*found, strict=True)]
    print(
        f"  {name}: median {np.median(largest, axis=0).round(3)}, "
        f"worst {largest.max(axis=0).round(3)}, bias {np.round(bias, 3)}, "
        f"all within 0.02 in {(largest.max(axis=1) <= 0.02).sum()}",
        flush=True,
    )


def recovery(count=40):
    print(f"Largest error of a loading, and of a correlation, in {count} samples of 50,000")
    for items, loading in ((4, 0.5), (8, 0.5), (4, 0.7)):
        true = truth(3, items, loading)
        fits = (oblique(latent(50_000, *true, rng)[0]) for rng in streams(count))
        _report_errors(f"{items} items of {loading}", fits, true)
    true = truth(3, 6, MIXED)
    for name, cuts in {"five-point": FIVE_POINT * 6, "yes/no": [[-1], [0], [1]] * 6}.items():
        for noise in ("ordinal", "paper"):
            samples = (answers(latent(50_000, *true, rng)[0], cuts) for rng in streams(count))
            fits = (oblique(one, noise=noise) for one in samples)
            _report_errors(f"{name} items, noise={noise}", fits, true)


def references():
    data = pd.read_csv(REFERENCE / "data.csv")
    loadings, polychoric, indices = (
        pd.read_csv(REFERENCE / f"{name}.csv", index_col=0)
        for name in ("loadings_ml_oblimin", "polychoric", "indices")
    )
    theirs, ours = loadings.to_numpy()[:, :3], oblique(data)["pattern"].values
    print(f"From psych's loadings: {np.abs(ours @ matching(ours, theirs) - theirs).max():.1g}")
    for k in (2, 3):
        found = fabcv.summary(oblique(data, k)).tables["adequacy"]["value"]
        print(f"From its indices at {k}: {(found - indices[f'value_{k}_factors']).abs().max():.1g}")
    ours = fabcv.fit(data, 3, noise="ordinal")["polychoric"].values
    print(f"From lavaan's polychoric correlations: {np.abs(ours - polychoric.values).max():.1g}")


def difficulty(count=100):
    print(f"Yes/no items of unequal difficulty: the right rank, and a higher one, of {count}")
    for n, factors, items, loading, reach in (
        (700, 1, 20, 0.87, 1.65), (200, 1, 20, 0.8, 2), (5000, 1, 12, 0.8, 1.5),
        (1000, 2, 10, 0.8, 1.5), (700, 3, 6, 0.7, 1.5), (400, 3, 5, 0.6, 1),
    ):  # fmt: skip
        cuts = np.tile(np.linspace(-reach, reach, items), factors)[:, None]
        true = truth(factors, items, loading)
        samples = [answers(latent(n, *true, rng)[0], cuts) for rng in streams(count)]
        for noise in ("ordinal", "auto"):
            ranks = np.array([int(fabcv.bcv(one, noise=noise)["n_factors"]) for one in samples])
            case = f"{n} people, {factors} × {items} items of {loading}, noise={noise}"
            print(f"  {case}: {(ranks == factors).sum()}, {(ranks > factors).sum()}", flush=True)


def _covered(fit, pattern, correlation):
    turn = matching(fit["pattern"], pattern)
    inside = [
        (fit[name].values[..., 0] <= true) & (true <= fit[name].values[..., 1])
        for name, true in (
            ("pattern_interval", pattern @ turn.T),
            ("factor_correlation_interval", turn @ correlation @ turn.T),
        )
    ]
    named = "unstable_factors" in fit.attrs.get("findings", "")
    return inside[0].mean(), inside[1][np.triu_indices(3, 1)].mean(), named


def coverage(count=100):
    print(f"Coverage of loadings and of correlations, and warnings, in {count} samples of 300")
    for name, true, cuts in (
        ("6 items of 0.4 to 0.8", truth(3, 6, MIXED, 0.3), None),
        ("4 items of 0.7", truth(loading=0.7), None),
        ("4 items of 0.5", truth(), None),
        ("4 five-point items of 0.7, ordinal", truth(loading=0.7), FIVE_POINT * 4),
    ):
        found = []
        for rng in streams(count):
            values, noise = latent(300, *true, rng)[0], "ordinal" if cuts else None
            fit = oblique(answers(values, cuts) if cuts else values, noise=noise, intervals=True)
            found.append(_covered(fit, *true))
        mean, error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(count)
        print(f"  {name}: {mean.round(3)}, with standard errors {error.round(3)}", flush=True)
    true = truth(loading=0.7)
    fits = [oblique(latent(300, *true, rng)[0], 4, intervals=True) for rng in streams(count // 4)]
    named = sum("unstable_factors" in fit.attrs.get("findings", "") for fit in fits)
    print(f"  A fourth factor, which is not there, is named in {named} of {len(fits)}")


def searched(count=40):
    print(f"Coverage under the rotations with several starts, in {count} samples of 300")
    simple, zeros = truth(loading=0.7), np.where(truth()[0], np.nan, 0)
    general = np.c_[np.tile([0.4, 0.7], 9), truth(3, 6, 0.5)[0]], np.eye(4)
    for method, true in (("geomin", simple), ("target", simple), ("bifactor", general)):
        found, target = [], zeros if method == "target" else None
        for rng in streams(count):
            fit = fabcv.fit(latent(300, *true, rng)[0], len(true[1]), progress=False)
            fit = fabcv.rotate(fit, method, target=target, intervals=True, progress=False)
            found.append(_covered(fit, *true))
        print(f"  {method}: {np.mean(found, axis=0).round(3)}", flush=True)


def traits(count=50):
    print(f"Of {count} samples: the count for traits is right, or too high; BCV's is right")
    for people, factors, items, loading in (
        (400, 7, 4, 0.5), (200, 4, 5, 0.55), (150, 3, 8, 0.7), (100, 1, 20, 0.6), (100, 1, 20, 0),
    ):  # fmt: skip
        found, k = [], factors if loading else 0
        for rng in streams(count):
            values = latent(people, *truth(factors, items, loading, 0.2), rng)[0]
            fit = fabcv.fit(values, n_jobs=1, progress=False)
            first, rank = fabcv.summary(fit).notes[0], int(fit["n_factors"])
            answer = first.fields["count"] if first.code == "both_counts" else rank
            found.append((answer == k, answer > k, rank == k))
        print(f"  {people} people, {k} × {items} items of {loading}: {np.sum(found, axis=0)}")


def speed():
    icar = pd.read_csv(real_data.FOLDER / "icar_ability.csv")
    for name in ("big5_ipip50", "bfi", "icar_ability"):
        data = icar if name == "icar_ability" else real_data.load(name)
        took, fit = seconds(fabcv.fit, data, noise="ordinal", n_jobs=1)
        print(f"{name}, ordinal: rank {int(fit['n_factors'])} in {took:.1f} s")
    for noise in ("paper", "ordinal"):
        fit = fabcv.fit(real_data.load("bfi"), 5, noise=noise)
        took = seconds(fabcv.rotate, fit, "oblimin", intervals=True, progress=False)[0]
        share = float(fit["communality"].mean())
        print(f"bfi, noise={noise}: {share:.1%} of the variance, and intervals in {took:.1f} s")
    for shape in ((50, 5000), (200, 1000), (500, 500), (5000, 100), (20_000, 500)):
        data = fabcv.simulate(2, *shape)["data"]
        whole, fit = seconds(fabcv.fit, data, n_jobs=1)
        own = min(seconds(with_pattern, fit.drop_vars(PATTERN))[0] for _ in range(3))
        svd = min(seconds(np.linalg.svd, data.values, full_matrices=False)[0] for _ in range(2))
        print(f"{shape}: the pattern is {own / whole:.0%} of a fit, or {own / svd:.2f} thin SVDs")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    every = recovery, references, difficulty, coverage, searched, traits, speed
    parts = {one.__name__: one for one in every}
    for part in sys.argv[1:] or parts:
        parts[part]()
