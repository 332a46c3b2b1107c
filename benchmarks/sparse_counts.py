"""Sparse counts, beside scikit-learn's PCA in one run. Run it with no other load.

python benchmarks/sparse_counts.py [fit|denoise|growth ...]
"""

import resource
import sys
import time
import tracemalloc
import warnings

import numpy as np
import real_data
import scipy
from release import Version

import fabcv

RANKS = (5, 7, 10, 15, 20, 30, 50)


def pca_scores(counts, total=1e4):
    from sklearn.decomposition import PCA

    logs = (scipy.sparse.diags_array(total / counts.sum(axis=1)) @ counts).log1p()
    return PCA(max(RANKS), svd_solver="arpack", random_state=0).fit_transform(logs)


def fit_scores(counts):
    return fabcv.fit(counts, progress=False)["scores"].values.T


def timed(name):
    """In a process of its own, whose peak memory is then this work's. The first run imports."""
    counts, runs = real_data.load("pbmc_facs"), []
    for _ in range(4):
        start = time.perf_counter()
        scores = globals()[name](counts)
        runs.append(time.perf_counter() - start)
    return np.median(runs[1:]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, scores


def accuracy(scores):
    from sklearn.model_selection import cross_val_score
    from sklearn.neighbors import KNeighborsClassifier

    kinds = np.load(real_data.FOLDER / "pbmc_facs.npz")["celltype"]
    return cross_val_score(KNeighborsClassifier(15), scores, kinds, cv=5).mean()


def fit():
    found = {
        n: Version(released=False)("sparse_counts.timed", n) for n in ("fit_scores", "pca_scores")
    }
    for name, (seconds, peak, _) in found.items():
        print(f"{name}: {seconds:.2f} s, {peak:.2f} GB")
    ours, counts = found["fit_scores"][2], real_data.load("pbmc_facs")
    print(f"fit: rank {ours.shape[1]}, accuracy {accuracy(ours):.4f}")
    fitted = fabcv.fit(counts, progress=False)
    strength = (fitted["loadings"] ** 2 * fitted["weight"]).sum("variable") ** 0.5
    print(f"Times their strengths: {accuracy(ours * strength.values):.4f}")
    for total in (1e4, np.median(counts.sum(axis=1))):
        scores = pca_scores(counts, total)
        best, rank = max((accuracy(scores[:, :k]), k) for k in RANKS)
        print(f"PCA of logs at {total:.0f} counts a cell: rank {rank}, accuracy {best:.4f}")


def denoise():
    """Half the counts are denoised, and the other half judges, as in thinning.py."""
    from sklearn.utils.extmath import randomized_svd

    counts = real_data.load("pbmc_facs")
    start = time.perf_counter()
    fabcv.reconstruct(fabcv.denoise(counts, progress=False)).values  # noqa: B018
    print(f"denoise and reconstruct: {time.perf_counter() - start:.1f} s")
    kept = counts.copy()
    kept.data = np.random.default_rng(100).binomial(counts.data, 0.5).astype(counts.dtype)
    judge, means = (counts - kept).toarray().astype(np.float32), counts.mean(axis=0)

    def show(name, rates):
        errors = ((rates - judge) ** 2 - judge).mean(axis=0, dtype=float)[means > 0]
        ratios, weighted = errors / (means[means > 0] / 2), errors.sum() / (means.sum() / 2)
        print(f"| {name} | {ratios.mean():.4f} | {weighted:.4f} |", flush=True)

    show("denoise", fabcv.reconstruct(fabcv.denoise(kept, progress=False)).values)
    kept = kept.toarray().astype(np.float32)
    expected = np.outer(kept.sum(axis=1), kept.sum(axis=0) / kept.sum()) + np.float32(1e-12)
    roots, limit = np.sqrt(expected + expected**2 / 100), np.sqrt(len(kept))
    residuals = np.clip((kept - expected) / roots, -limit, limit)
    left, values, right = randomized_svd(residuals, max(RANKS), random_state=0)
    for k in RANKS:
        fitted = (left[:, :k] * values[:k]) @ right[:k]
        show(f"Pearson residuals, rank {k}", np.maximum(expected + roots * fitted, 0))


def simulated(count):
    """Cells with pbmc_facs's sizes, and the mean profiles of its ten kinds."""
    real, rng = real_data.load("pbmc_facs"), np.random.default_rng(100)
    kinds = np.unique(np.load(real_data.FOLDER / "pbmc_facs.npz")["celltype"], return_inverse=True)[
        1
    ]
    profiles = np.array([real[kinds == kind].sum(axis=0) for kind in range(kinds.max() + 1)])
    ends, sizes = profiles.cumsum(axis=1) / profiles.sum(axis=1, keepdims=True), real.sum(axis=1)
    parts = []
    for cells in np.array_split(rng.integers(real.shape[0], size=count), count // 2000):
        genes = [np.searchsorted(ends[kinds[at]], np.sort(rng.random(sizes[at]))) for at in cells]
        starts = np.append(0, sizes[cells].cumsum()).astype(np.int32)
        genes = np.concatenate(genes).astype(np.int32)
        part = scipy.sparse.csr_array(
            (np.ones(len(genes), np.float32), genes, starts), (len(cells), real.shape[1])
        )
        part.sum_duplicates()
        parts.append(part.copy())
    return scipy.sparse.vstack(parts, format="csr")


def growth():
    print("| Cells | Not zero, millions | Rank | Seconds | For each million | Peak, over stored |")
    for count in (12_500, 25_000, 50_000, 100_000):
        counts = simulated(count)
        stored = counts.data.nbytes + counts.indices.nbytes + counts.indptr.nbytes
        tracemalloc.start()
        start = time.perf_counter()
        rank = int(fabcv.fit(counts, progress=False)["n_factors"])
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1] + stored
        tracemalloc.stop()
        millions = counts.nnz / 1e6
        print(
            f"| {count:,} | {millions:.0f} | {rank} | {seconds:.1f} | {seconds / millions:.2f} "
            f"| {peak / stored:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for job in sys.argv[1:] or ("fit", "denoise", "growth"):
        globals()[job]()
