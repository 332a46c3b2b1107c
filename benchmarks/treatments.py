"""`associate` on real treatments, which move many genes. It needs R, with edgeR and sva.

python benchmarks/treatments.py [arabidopsis|planted|labels|paired AIRWAY.h5ad ...]

It was developed on seeds under 10. `paired` takes the experiment of Himes and colleagues (2014),
as the package inmoose has it.
"""

import itertools
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import planted_effects
import real_data

import fabcv

SEEDS = range(100, 105)
FILTERS = {
    "10 counts in 3": lambda counts: (counts >= 10).sum() >= 3,
    "mean over 50": lambda counts: counts.mean() > 50,
    "every fourth": lambda counts: (counts.mean() > 5) & (np.arange(counts.shape[1]) % 4 == 0),
    "none": lambda counts: counts.sum() >= 0,
}


@joblib.Memory("out/cache", verbose=0).cache
def voom(counts, sheet, formula, more=""):
    """It needs a filter, so genes under 10 counts in 3 samples are left out in any case."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("counts.csv", "sheet.csv", "found.csv")]
        counts.T[FILTERS["10 counts in 3"](counts)].to_csv(paths[0])
        sheet.to_csv(paths[1])
        script = Path(__file__).with_name("voom.R")
        subprocess.run(["Rscript", script, *paths[:2], formula, paths[2], more], check=True)
        return pd.read_csv(paths[2], index_col=0)


def experiment():
    sheet = pd.read_csv(real_data.FOLDER / "arabidopsis_samples.csv", index_col=0)
    return real_data.load("arabidopsis_counts").loc[sheet.index], sheet


def comparisons():
    """A title, the counts, the sheet, the primary variable and the covariate."""
    counts, sheet = experiment()
    for cultivar, part in sheet.groupby("cultivar"):
        yield f"time in {cultivar}", counts.loc[part.index], part, "time", None
    yield "time", counts, sheet, "time", None
    yield "time, cultivar given", counts, sheet, "time", "cultivar"
    yield "six groups", counts, sheet, "group", None


def beside(tests, theirs):
    found = tests["q_value"].isel(term=-1).to_series().reindex(theirs.index) < 0.05
    effects = tests["effect"].dropna("term", how="all").isel(term=-1).to_series()
    return {
        "voom": (theirs["q"] < 0.05).sum(),
        "ours": int((tests["q_value"].isel(term=-1) < 0.05).sum()),
        "of voom's": found[theirs["q"] < 0.05].mean(),
        "correlation": effects.corr(theirs["effect"]),
    }


def arabidopsis(seeds=SEEDS, filters=FILTERS):
    rows = []
    for (title, counts, sheet, primary, known), way in itertools.product(comparisons(), filters):
        counts = counts.loc[:, FILTERS[way](counts)]
        formula = f"~ {known or 1} + {primary}"
        theirs, with_sva = (voom(counts, sheet, formula, more) for more in ("", "sva"))
        for seed in seeds:
            covariates = known and sheet[known]
            tests = fabcv.associate(counts, sheet[primary], covariates=covariates, seed=seed)
            found = {"voom and sva": (with_sva["q"] < 0.05).sum()} | beside(tests, theirs)
            rows.append({"comparison": title, "filter": way, **found})
    table = pd.DataFrame(rows)
    worst = table.groupby(["comparison", "filter"]).min()
    print("The worst seed", worst.round(2).to_string(), sep="\n")


def paired(path, seeds=SEEDS):
    """With the donors withheld, beside voom with them given, and without."""
    data = fabcv.read(path)
    counts = data.to_pandas()
    sheet = pd.DataFrame({name: data[name].values for name in ("cell", "dex")}, counts.index)
    for way, keep in FILTERS.items():
        part = counts.loc[:, keep(counts)]
        theirs, unpaired = (voom(part, sheet, formula) for formula in ("~ cell + dex", "~ dex"))
        runs = [beside(fabcv.associate(part, sheet["dex"], seed=seed), theirs) for seed in seeds]
        blocked = beside(fabcv.associate(part, sheet["dex"], block=sheet["cell"]), theirs)
        print(way, pd.DataFrame(runs).min().round(2).to_dict(), end=" | ")
        print(f"voom unpaired {(unpaired['q'] < 0.05).sum()} | with block {blocked['ours']}")


def with_real_effects(expression, changes, confounding, seed):
    """Genes that voom does not find have none. The largest go to genes of the leading factor."""
    rng = np.random.default_rng(seed)
    data, group, sparse = planted_effects.case(expression, confounding, seed)
    data = data[:, ~sparse]
    standard = (data - data.mean(axis=0)) / data.std(axis=0)
    leading = np.linalg.svd(standard, full_matrices=False)[2][0]
    order = np.argsort(0.5 * leading / leading.std() + 0.87 * rng.standard_normal(len(leading)))
    effects = np.empty(len(order))
    effects[order] = np.sort(rng.choice(changes, len(order)))
    return data + np.outer(group, effects * data.std(axis=0)), group, effects != 0


def planted(seeds=range(100, 120)):
    """Arabidopsis's changes with time, in units of each gene's deviation, in other real data."""
    counts, sheet = experiment()
    theirs = voom(counts.loc[:, FILTERS["10 counts in 3"](counts)], sheet, "~ cultivar + time")
    logs = np.log2(counts[theirs.index].div(counts.sum(axis=1), axis=0) * 1e6 + 0.5)
    deviations = (logs - logs.groupby(sheet["group"]).transform("mean")).std(ddof=6)
    changes, rows = (theirs["effect"] / deviations * (theirs["q"] < 0.05)).to_numpy(), []
    for name in ("agemap_muscle", "gse5859_sex", "hapmap_rnaseq"):
        expression = real_data.load(name)
        expression = planted_effects.log_cpm(expression) if name == "hapmap_rnaseq" else expression
        for confounding, seed in itertools.product((0.0, 0.7), seeds):
            data, group, is_real = with_real_effects(expression, changes, confounding, seed)
            ways = {"default": {}, "none": {"method": "none"}, "False": {"randomised": False}}
            for way, options in ways.items():
                tests = fabcv.associate(data, group, **options)
                said = fabcv.summary(tests).notes + fabcv.summary(tests).warnings
                told = {getattr(one, "code", "") for one in said} & {"many_effects", "many_respond"}
                scores = planted_effects.score(tests["p_value"].values[0], is_real)
                labels = {"confounding": confounding, "way": way, "data": name}
                rows.append({**labels, **scores, "told": bool(told)})
    table = pd.DataFrame(rows).drop(columns="precision")
    print(table.groupby(["confounding", "way", "data"]).mean().round(2))
    print(table.drop(columns="data").groupby(["confounding", "way"]).mean().round(3))


def labels(seed=SEEDS[0], repeats=30):
    """The share of studies with a discovery, under random labels. RNA-seq counts are given raw."""
    names = "agemap_muscle", "gse5859_sex", "hapmap_rnaseq", "gender_sm", "arabidopsis_counts"
    rng, rows = np.random.default_rng(seed), []
    for name in names:
        table = np.asarray(real_data.load(name))
        for size, _ in itertools.product((6, 8, 12, 24), range(repeats)):
            data = table[rng.permutation(len(table))[:size]]
            data = data[:, rng.permutation(data.shape[1])[:2500]]
            with suppress(fabcv.InputError):  # the labels fell in with a batch
                tests = fabcv.associate(data, rng.permutation(size) % 2)
                rows.append((name, size, bool((tests["q_value"] < 0.1).any())))
    table = pd.DataFrame(rows, columns=["data", "size", "some"])
    print(table.pivot_table("some", "data", "size", margins=True).round(3), len(table), "studies")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    jobs = iter(sys.argv[1:] or ("arabidopsis", "planted", "labels"))
    for job in jobs:
        print(f"\n{job}", flush=True)
        paired(next(jobs)) if job == "paired" else globals()[job]()
