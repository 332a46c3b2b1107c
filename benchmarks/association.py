"""`associate` on planted effects, on no effects, on many, and on real ones.

python benchmarks/association.py [planted|null|dense|sex|muscle|large ...]
"""

import itertools
import resource
import sys
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import planted_effects
import real_data
import scipy
from release import Version

import fabcv

METHODS = ("robust", "leapp", "sva", "none")
SEEDS = range(8)  # the methods were developed on seeds from 100


def quietly(*arguments, **options):
    warnings.simplefilter("ignore", fabcv.FitWarning)
    return fabcv.associate(*arguments, n_jobs=1, **options)


def each(function, tasks):
    return pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(function)(*task) for task in tasks))


def on_planted(name, method, confounding, seed):
    expression = real_data.load(name)
    expression = planted_effects.log_cpm(expression) if name == "hapmap_rnaseq" else expression
    data, group, is_real = planted_effects.case(expression, confounding, seed)
    start = time.perf_counter()
    p_values = quietly(data, group, method=method)["p_value"].values[0]
    seconds = time.perf_counter() - start
    scores = planted_effects.score(p_values, is_real)
    return {
        "data": name,
        "method": method,
        "confounding": confounding,
        **scores,
        "seconds": seconds,
    }


def planted():
    names = ("agemap_muscle", "gse5859_sex", "hapmap_rnaseq")
    scores = each(on_planted, itertools.product(names, METHODS, (0.0, 0.7), SEEDS))
    means = scores.groupby("method")[["fdp", "power", "precision", "seconds"]].mean()
    worst = scores.groupby(["method", "data", "confounding"])["fdp"].mean().groupby("method").max()
    print(means.assign(worst_fdp=worst).round(3))


def simulated(n, lean, share, seed, *, one_way=False):
    """2,000 variables under three factors, the first of which leans on the groups."""
    rng, group = np.random.default_rng([seed, n]), np.arange(n) % 2
    scores = rng.standard_normal((n, 3))
    scores[:, 0] = lean * (2 * group - 1) + np.sqrt(1 - lean**2) * scores[:, 0]
    deviations = np.sqrt(2 / rng.gamma(3, size=2000))
    data = scores @ rng.standard_normal((3, 2000)) + rng.standard_normal((n, 2000))
    is_real = rng.random(2000) < share
    signs = 1 if one_way else rng.choice([-1, 1], 2000)
    return deviations * (data + np.outer(group, is_real * signs * 9 / np.sqrt(n))), group, is_real


def on_null(method, n, lean, seed):
    p = quietly(*simulated(n, lean, 0, seed)[:2], method=method)["p_value"].values[0]
    shares = {"p < 0.05": np.mean(p < 0.05), "p < 0.001": np.mean(p < 0.001)}
    return {
        "method": method,
        "n": n,
        "lean": lean,
        **shares,
        "KS": scipy.stats.kstest(p, "uniform")[0],
    }


def null():
    runs = each(on_null, itertools.product(METHODS[:3], (12, 30, 100, 500), (0, 0.7), SEEDS[:5]))
    print("Simulated", runs.groupby(["method", "n", "lean"]).mean().round(4), sep="\n")


def on_dense(method, share, one_way, seed):
    data, group, is_real = simulated(40, 0.7, share, seed, one_way=one_way)
    tests = quietly(data, group, method=method)
    said = fabcv.summary(tests).notes + fabcv.summary(tests).warnings
    warned = any(one.code in ("many_respond", "many_effects") for one in said)
    scores = planted_effects.score(tests["p_value"].values[0], is_real)
    return {"method": method, "share": share, "one way": one_way, **scores, "warned": warned}


def dense():
    runs = each(on_dense, itertools.product(METHODS[:3], (0.05, 0.3), (False, True), SEEDS[:5]))
    print("Simulated", runs.groupby(["method", "share", "one way"]).mean().round(2), sep="\n")


def sex():
    for name, column in (("gse5859_sex", "male"), ("hapmap_rnaseq", "sex")):
        with np.load(real_data.FOLDER / f"{name}.npz") as file:
            data, primary, on_x_or_y = (
                file["Y"],
                file[column],
                np.isin(file["chromosome"], ["X", "Y", "chrX", "chrY"]),
            )
        for method in METHODS:
            tests = quietly(data, primary, method=method, counts=name == "hapmap_rnaseq").squeeze(
                "term"
            )
            sexed = on_x_or_y[tests["variable"].values]
            leading, found = (
                sexed[np.argsort(tests["p_value"].values)],
                tests["q_value"].values < 0.1,
            )
            print(
                f"{name} | {method} | {tests.sizes['factor']} factors | of the leading 20: "
                f"{leading[:20].sum()} | of 50: {leading[:50].sum()} | of {found.sum()} "
                f"discoveries: {sexed[found].sum()}"
            )


def muscle():
    with np.load(real_data.FOLDER / "agemap_muscle.npz") as file:
        data, age, sex = file["Y"], file["age"], file["sex"]
    ways = {
        "LEAPP, BCV": {"method": "leapp"},
        "LEAPP, PA": {"method": "leapp", "selector": "pa"},
        "SVA, PA": {"method": "sva", "selector": "pa"},
        "robust": {},
    }
    tests = {name: quietly(data, age, covariates=sex, **options) for name, options in ways.items()}
    leading = {name: set(np.argsort(one["p_value"].values[0])[:100]) for name, one in tests.items()}
    for name, one in tests.items():
        print(
            f"{name} | {one.sizes['factor']} factors | {int((one['q_value'] < 0.1).sum())} "
            f"discoveries | {len(leading[name] & leading['LEAPP, BCV'])} of the first's leading 100"
        )


def one_large(function):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((200, 200_000))
    for row, scores in zip(data, rng.standard_normal((200, 5)), strict=True):
        row += scores @ np.random.default_rng(1).standard_normal((5, 200_000))
    start = time.perf_counter()
    getattr(fabcv, function)(data, *[np.arange(200) % 2] * (function == "associate"))
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def large():
    for function in ("fit", "associate"):
        seconds, peak = Version(released=False)("association.one_large", function)
        print(
            f"{function}, 200,000 × 200, simulated | {seconds:.1f} s | {peak:.2f} GiB at the peak"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("planted", "null", "dense", "sex", "muscle", "large"):
        globals()[part]()
