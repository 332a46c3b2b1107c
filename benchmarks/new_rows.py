"""`covariance` and `evaluate` on rows of real data that the fit did not see.

python benchmarks/new_rows.py [likelihood|portfolio|p_values|faults ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import planted_effects
import real_data
import scipy
from imputation import DEVELOPED_ON, HELD_BACK, SEEDS
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import GridSearchCV

import fabcv

COUNTS = ("hapmap_rnaseq", "arabidopsis_counts", "mixology_5lines")


def halves(names, seeds):
    """Exchangeable rows in standard units, two thirds old and one third new. Counts are logged."""
    for name in names:
        values = real_data.complete(name, 1000)[0]
        values = planted_effects.log_cpm(values) if name in COUNTS else values
        for seed in seeds:
            rows = np.random.default_rng(seed).permutation(values)
            old, new = np.split(rows, [2 * len(rows) // 3])
            units = old.std(axis=0)
            yield name, old[:, units > 0] / units[units > 0], new[:, units > 0] / units[units > 0]


def likelihood(names=DEVELOPED_ON + HELD_BACK, seeds=SEEDS[:1]):
    """Ours less each peer's, for each cell of the new rows."""
    rows = []
    for name, old, new in halves(names, seeds):
        ours = fabcv.sklearn.BCVFactorAnalysis(noise="gaussian").fit(old).score(new)
        ranks = [k for k in (1, 2, 4, 8, 16, 32) if k < min(old.shape) * 0.6]
        analysis = GridSearchCV(FactorAnalysis(max_iter=100), {"n_components": ranks}, cv=3)
        peers = {"Ledoit-Wolf": LedoitWolf(), "FactorAnalysis": analysis}
        gains = {
            peer: (ours - one.fit(old).score(new)) / new.shape[1] for peer, one in peers.items()
        }
        rows.append({"data": name, **gains})
    table = pd.DataFrame(rows).groupby("data", sort=False).mean()
    print(table.round(3), "Ours is higher on", (table > 0).sum(), sep="\n")


def portfolio():
    """Of least variance, from 250 days, held for the next 50."""
    returns, held = real_data.load("sp395_returns").astype(float), []
    for start in range(0, len(returns) - 299, 50):
        old, new = returns[start : start + 250], returns[start + 250 : start + 300]
        both = fabcv.covariance(fabcv.fit(old)).values, LedoitWolf().fit(old).covariance_
        weights = np.array([scipy.linalg.solve(one, np.ones(len(one))) for one in both])
        held.append(new @ (weights.T / weights.sum(axis=1)))
    ours, theirs = np.vstack(held).var(axis=0)
    print(
        f"Over Ledoit-Wolf's: variance {ours / theirs:.3f}, deviation {(ours / theirs) ** 0.5:.3f}"
    )


def p_values(names=DEVELOPED_ON + HELD_BACK, seeds=SEEDS):
    """The share under 0.05, of whole rows and of rows with a fifth missing."""
    rows = []
    for name, old, new in halves(names, seeds):
        gappy = np.where(np.random.default_rng(0).random(new.shape) < 0.2, np.nan, new)
        found = fabcv.evaluate(fabcv.fit(old), np.vstack([new, gappy]))
        low = {one: found[f"{one}_p_value"].values.reshape(2, -1) < 0.05 for one in ("t2", "q")}
        columns = {"t2": low["t2"][0], "q": low["q"][0], "t2, gaps": low["t2"][1]}
        rows.append(pd.DataFrame({"data": name, **columns, "q, gaps": low["q"][1]}))
    table = pd.concat(rows).groupby("data", sort=False)
    print(table.mean().assign(rows=table.size()).round(3), table.mean().mean().round(3), sep="\n")


def faults():
    """An alarm is the smaller of the two p-values. Run 0 is normal; others fail from row 160."""
    runs = real_data.part_of("tennessee_eastman", "test")
    fit = fabcv.fit(real_data.load("tennessee_eastman"))
    found = fabcv.evaluate(fit, runs.reshape(-1, runs.shape[-1]))
    least = np.fmin(found["t2_p_value"], found["q_p_value"]).values.reshape(runs.shape[:2])
    for title, limit in (("1% of run 0", np.quantile(least[0], 0.01)), ("our own limits", 0.005)):
        false, detected = (least[0] < limit).mean(), (least[1:, 160:] < limit).mean()
        print(f"At {title}: {false:.1%} false alarms, {detected:.1%} of faulty rows detected")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job in sys.argv[1:] or ("likelihood", "portfolio", "p_values", "faults"):
        print(f"\n{job}", flush=True)
        globals()[job]()
