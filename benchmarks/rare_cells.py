"""Whether a rare type of cell stays together in the default fit's scores, and in a PCA's.

python benchmarks/rare_cells.py [release|now ...]

One type at a time is thinned to a share of the cells, but to no fewer than three: so mixology's
0.3% is about 0.7%. Recall is the share of a rare cell's nearest neighbours that are of its type,
of as many neighbours as there are other rare cells, and at most 15.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import real_data
import scipy
from release import each, versions
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors

import fabcv

TYPES = {
    "pbmc_facs": ("CD14+ Monocyte", "CD19+ B", "CD34+", "CD56+ NK"),
    "mixology_5lines": ("A549", "H1975", "H2228", "H838", "HCC827"),
}
SHARES, FEWEST, SEED = (0.003, 0.01), 3, 100


def thinned(name, kind, share):
    """The counts, and which of their rows are of that kind."""
    counts, rare = scipy.sparse.csr_array(real_data.load(name)), real_data.cell_types(name) == kind
    count = max(round(share / (1 - share) * (~rare).sum()), FEWEST)
    kept = ~rare
    kept[np.random.default_rng(SEED).choice(np.flatnonzero(rare), count, replace=False)] = True
    return counts[kept], rare[kept]


def log_normalised(counts):
    totals = counts.sum(axis=1)
    return (scipy.sparse.diags_array(np.median(totals) / totals) @ counts).log1p()


def most_variable(counts):
    """The 500 genes whose log-normalised counts have the most variance."""
    logs = log_normalised(counts)
    variance = logs.power(2).mean(axis=0) - logs.mean(axis=0) ** 2
    return counts[:, np.sort(np.argsort(variance)[-500:])]


def embedding(counts):
    fit = fabcv.fit(counts, n_jobs=1, progress=False)
    strength = (fit["loadings"] ** 2 * fit["weight"]).sum("variable") ** 0.5
    return (fit["scores"] * strength).values.T


def recall(scores, rare):
    if not scores.shape[1]:
        return 0.0
    search = NearestNeighbors(n_neighbors=min(rare.sum() - 1, 15)).fit(scores)
    return rare[search.kneighbors(return_distance=False)[rare]].mean()


def rows(chosen):
    for name, kinds in TYPES.items():
        for share, kind in itertools.product(SHARES, kinds):
            whole, rare = thinned(name, kind, share)
            for genes, counts in (("all", whole), ("500", most_variable(whole))):
                row = {"data": name, "genes": genes, "share": share, "type": kind}
                pca = PCA(30, svd_solver="arpack", random_state=0)
                row["cells"] = rare.sum()
                row["PCA"] = recall(pca.fit_transform(log_normalised(counts)), rare)
                for label, scores in each(chosen, "rare_cells.embedding", counts).items():
                    row |= {label: recall(scores, rare), f"rank, {label}": scores.shape[1]}
                yield row


if __name__ == "__main__":
    chosen = versions(sys.argv[1:])
    table, recalls = pd.DataFrame(rows(chosen)), ["PCA", *chosen]
    print(table.sort_values(["data", "genes"]).to_string(index=False, float_format="%.3f"))
    for groups in (["data", "genes", "share"], "genes"):
        print(f"\n{table.groupby(groups)[recalls].mean().round(2)}")
