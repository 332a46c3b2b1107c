"""The default rank on real noise, where the truth is known.

python benchmarks/real_noise.py [flipped|shifted|strong|rivals|weak|denoise|hidden|power ...]

The noise model was developed on seeds under 10 of the same data sets.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import planted_effects
import real_data
from release import Version

import fabcv

SEEDS = range(100, 105)
NAMES = (*real_data.NAMES, "icar_ability", "simdat", "pbmc_facs")
ORDERED = ("rock", "meteorite", "jasper", "samson", "fred_md", "fred_md_transformed", "fed_yields")
EXPRESSION = ("agemap_muscle", "gse5859_sex", "hapmap_rnaseq", "gender_sm")


def part(name, *, small=False):
    """Sequencing counts are taken to logs, since flipping their signs makes them no counts."""
    from fabcv.paper.real_noise import complete_part

    data = real_data.load(name)
    if name == "hapmap_rnaseq":
        data = planted_effects.log_cpm(data)
    if name == "pbmc_facs":
        counts = data[:1000].toarray()
        return complete_part(np.log1p(counts / counts.sum(axis=1, keepdims=True) * 1e3), 1000, 1000)
    if not small:
        return complete_part(data, data.size, data.size)
    return complete_part(data, 2000, 128**2 if data.ndim == 3 else 2000)


def benchmarked(names, *arguments, small=False, **options):
    from fabcv.paper.real_noise import race

    runs = (race(part(name, small=small), *arguments, **options) for name in names)
    return pd.concat(one.assign(data=name) for one, name in zip(runs, names, strict=True))


def on_each(names, *arguments):
    from fabcv.paper.real_noise import scored

    runs = benchmarked(names, *arguments, seeds=SEEDS, rivals=["default"])
    table = scored(runs, 3, "data")
    print(table.round(2), scored(runs, 3).round(3), sep="\n")
    print(f"Within 1 of the planted rank: {(abs(runs['with_factors'] - 3) <= 1).mean():.0%}")
    print(f"The largest error in any run: {runs['error'].max():.2f}")


def flipped():
    on_each(NAMES, "flipped")


def shifted():
    on_each(ORDERED, "shifted")


def strong():
    on_each(NAMES, "flipped", (400.0, 200.0, 100.0))


def errors_at(ranks, name, seed, strengths):
    """Of the default's estimator at these ranks, over its error at the true one."""
    from fabcv.paper import real_noise

    rng, errors = np.random.default_rng(seed), {}
    noise = real_noise.flipped(part(name, small=True), rng)
    signal = real_noise.signal_for(noise, strengths, rng)
    units = noise.std(axis=tuple(range(noise.ndim - 1)))
    for k in {*ranks, len(strengths)}:
        fit = fabcv.fit(real_noise.labelled(noise + signal), k, noise="auto", progress=False)
        errors[k] = np.sum(((fabcv.reconstruct(fit).values - signal) / units) ** 2)
    return ranks.map(errors) / errors[len(strengths)]


def among_rivals(strengths, seeds):
    """Every rule's rank goes to the same estimator, so that only the ranks are compared."""
    from fabcv.paper.real_noise import scored

    runs = benchmarked(NAMES, "flipped", strengths, seeds, small=True).reset_index(drop=True)
    for (name, seed), ranks in runs.groupby(["data", "seed"])["with_factors"]:
        runs.loc[ranks.index, "error"] = errors_at(ranks, name, seed, strengths)
    print(scored(runs, len(strengths)).assign(worst=runs.groupby("rule")["error"].max()).round(2))


def rivals():
    among_rivals((8.0, 4.0, 2.0), SEEDS[:2])


def weak():
    among_rivals((4.0, 2.0, 1.0, 0.5), SEEDS[:2])


def denoise():
    from fabcv.paper import real_noise

    rows = []
    for name in NAMES:
        values = part(name)
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            noise = real_noise.flipped(values, rng)
            both = noise, noise + real_noise.signal_for(noise, real_noise.CLEAR, rng)
            fits = (fabcv.denoise(real_noise.labelled(one), neighbours=False) for one in both)
            rows.append(
                [name, *(int(fit["n_factors"]) == k for fit, k in zip(fits, (0, 3), strict=True))]
            )
    table = pd.DataFrame(rows, columns=["data", "none in noise", "right rank"]).set_index("data")
    print(table.groupby("data").mean(), table.mean().round(3), sep="\n")


def prediction_error(values, hidden):
    axes = tuple(range(values.ndim - 1))
    data = np.where(hidden, np.nan, values)
    dims = [*(f"axis_{n}" for n in axes), "variable"]
    fit = fabcv.fit(real_data.xr.DataArray(data, dims=dims), progress=False)
    errors = (np.asarray(fabcv.reconstruct(fit)) - values) / np.nanstd(values, axis=axes)
    return int(fit["n_factors"]), float(np.nanmean(errors[hidden] ** 2))


def hidden():
    """The values as they are, raw counts and missing cells included."""
    from fabcv.labelled.input.matrix import to_matrix

    before = Version(released=True)
    for name in NAMES:
        data = real_data.load(name)
        data = data[:600, ::10].toarray() if name == "pbmc_facs" else data
        values = np.moveaxis(to_matrix(data).data.values, 0, -1).astype(float)
        values = (
            values[:160, :160] if values.ndim == 3 else values[:, :: -(-values.shape[1] // 3000)]
        )
        values = values[..., np.nanstd(values, axis=tuple(range(values.ndim - 1))) > 0]
        cells = np.random.default_rng(SEEDS[0]).random(values.shape) < 0.1
        before.start("real_noise.prediction_error", values, cells)
        (k, now), (old_k, old) = prediction_error(values, cells), before.result()
        print(f"| {name} | {old_k} | {k} | {old:.4f} | {now:.4f} | {now / old:.3f} |", flush=True)


def expression(name):
    data = real_data.load(name)
    return planted_effects.log_cpm(data) if name == "hapmap_rnaseq" else data


def power():
    """On the seeds of association.py, and on five times as many new ones."""
    for seeds in (range(8), range(100, 140)):
        rows = []
        for name in EXPRESSION[:3]:
            for *_, data, group, is_real in planted_effects.cases(expression(name), seeds):
                for noise in ("paper", "auto"):
                    p_values = fabcv.associate(data, group, noise=noise)["p_value"].values[0]
                    rows.append({"noise": noise, **planted_effects.score(p_values, is_real)})
        table = pd.DataFrame(rows).set_index("noise")
        gains = table.loc["auto"].reset_index(drop=True) - table.loc["paper"].reset_index(drop=True)
        print(
            seeds, table.groupby("noise").mean().round(4), gains.agg(["mean", "sem"]).round(4),
            sep="\n",
        )  # fmt: skip


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for job in sys.argv[1:] or ("flipped", "shifted"):
        print(f"\n{job}", flush=True)
        globals()[job]()
