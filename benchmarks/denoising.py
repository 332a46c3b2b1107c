"""`denoise` on real data, against the last release and against image denoisers.

python benchmarks/denoising.py [counts|genes|added|simulated|large ...]
"""

import itertools
import resource
import sys
import time
import warnings
from functools import partial

import numpy as np
import psutil
import real_data
import scipy
import thinning
import xarray as xr
from release import Version

import fabcv

SEED = 0  # the method was developed on seeds from 100


def labelled(values):
    return xr.DataArray(
        values, dims=("variable", "y", "x") if values.ndim == 3 else ("variable", "observation")
    )


def ours(values):
    return fabcv.reconstruct(fabcv.denoise(labelled(values))).values


def after_anscombe(denoiser):
    def denoise(counts):
        smooth = denoiser(2 * np.sqrt(counts + 3 / 8))
        # The closed form of the unbiased inverse (Mäkitalo and Foi, 2011).
        d = np.maximum(smooth, np.sqrt(1.5))
        return d**2 / 4 + 1.5**0.5 / 4 / d - 11 / 8 / d**2 + 5 / 8 * 1.5**0.5 / d**3 - 1 / 8

    return denoise


def poisson_pca(counts, rank):
    flat = counts.reshape(len(counts), -1).astype(float)
    scales = np.sqrt(flat.mean(axis=1, keepdims=True) * (flat.mean(axis=0) + 1e-9))
    left = np.linalg.svd(flat / scales, full_matrices=False)[0][:, :rank]
    return (scales * (left @ (left.T @ (flat / scales)))).reshape(counts.shape)


def rivals(n_variables):
    """Each with the settings that it may choose its best from."""
    from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

    def means(h, size, together):
        run = partial(
            denoise_nl_means, patch_size=size, patch_distance=6, h=h, sigma=1, preserve_range=True
        )
        return after_anscombe(
            lambda x: run(x, channel_axis=0) if together else np.stack([run(one) for one in x])
        )

    return {
        "NL-means": [
            means(0.6, 5, False),
            means(0.9, 3, False),
            *(means(h, 3, True) for h in (0.35, 0.5, 0.7, 1)),
        ],
        "total variation": [
            after_anscombe(partial(denoise_tv_chambolle, weight=weight, channel_axis=0))
            for weight in (0.3, 0.5, 0.7, 1, 1.4)
        ],
        "Poisson PCA": [partial(poisson_pca, rank=rank) for rank in range(1, n_variables + 1)],
    }


def timed_errors(counts, denoiser, share):
    start = time.perf_counter()
    return thinning.errors(counts, denoiser, share, SEED)[0], time.perf_counter() - start


def counts():
    before = partial(Version(released=True), "denoising.ours")
    for name, share in itertools.product(("rock", "meteorite"), (0.5, 0.1)):
        data = real_data.load(name).values
        data = data[:, 128:384, 128:384] if name == "meteorite" else data
        errors, seconds = timed_errors(data, ours, share)
        cells = [f"{errors.mean():.3f} (worst {errors.max():.2f}), {seconds:.1f} s"]
        cells.append(f"release {timed_errors(data, before, share)[0].mean():.2f}")
        for rival, settings in rivals(len(data)).items():
            runs = [timed_errors(data, one, share) for one in settings]
            best, seconds = min(runs, key=lambda run: run[0].mean())
            cells.append(f"{rival} {best.mean():.3f}, {seconds:.1f} s")
        print(name, share, *cells, sep=" | ", flush=True)


def genes():
    data = real_data.load("hapmap_rnaseq").T
    for name, some in (
        ("mean above 1, every 8th", data[data.mean(axis=1) > 1][::8]),
        ("all", data),
    ):
        for share in (0.5, 0.02):
            errors, chance = thinning.errors(some, ours, share, SEED)
            harmed = np.mean(errors > 1 + 3 * chance)
            print(
                f"hapmap, {name} | {share} | {errors.mean():.3f} | above raw by 3 standard errors: "
                f"{harmed:.2%}"
            )


def added():
    before, jasper = (
        partial(Version(released=True), "denoising.ours"),
        real_data.load("jasper").values,
    )
    signals = {
        "jasper, 12 bands": np.stack([part.mean(axis=0) for part in np.array_split(jasper, 12)]),
        "jasper": jasper,
        "samson": real_data.load("samson").values,
        "fed_yields": real_data.load("fed_yields").T,
    }
    for (name, signal), level in itertools.product(signals.items(), (0.1, 0.5)):
        rng, axes = np.random.default_rng(SEED), tuple(range(1, signal.ndim))
        sizes = signal.std(axis=axes, keepdims=True)
        noise = (
            level * sizes * rng.uniform(0.5, 1.5, sizes.shape) * rng.standard_normal(signal.shape)
        )
        now, then = (
            ((method(signal + noise) - signal) ** 2).mean(axis=axes) / (noise**2).mean(axis=axes)
            for method in (ours, before)
        )
        print(
            f"{name} | {level} | {now.mean():.3f} ({(now > 1).sum()} above 1) | release "
            f"{then.mean():.3f} ({(then > 1).sum()})",
            flush=True,
        )


def simulated_error(scenario, size, dispersion, noise, seed):
    data = fabcv.simulate(scenario, *size, noise_dispersion=dispersion, seed=seed)
    values, rng = data["data"].values, np.random.default_rng(seed)
    if noise is not None:
        cells = rng.standard_t(4, size) / 2**0.5 if noise == "t4" else rng.standard_normal(size)
        if noise == "unequal observations":
            cells *= np.sqrt(2 / rng.gamma(3, size=size[1]))
        if noise == "AR(1)":
            cells = scipy.signal.lfilter([0.75**0.5], [1, -0.5], cells)
        values = data["signal"].values + np.sqrt(data["noise_variance"].values)[:, None] * cells
    fit = fabcv.denoise(values, variables="rows", center=False, n_jobs=1)
    return float(((fabcv.reconstruct(fit).values - data["signal"].values) ** 2).sum())


def simulated():
    from fabcv.study.grid import SIZES

    versions = Version(released=False), Version(released=True)
    hard = [(50, 50), (200, 1000), (1000, 200)]
    groups = {"the paper's 180 cases": itertools.product(range(1, 7), SIZES, (0, 1, 10), [None])}
    groups |= {
        noise: itertools.product([2] * 3, hard, [1], [noise])
        for noise in ("t4", "unequal observations", "AR(1)")
    }
    for name, cases in groups.items():
        ratios = []
        for seed, case in enumerate(cases, 60_000):
            for version in versions:
                version.start("denoising.simulated_error", *case, seed)
            ratios.append(versions[0].result() / versions[1].result())
        print(
            f"{name} | error over the release's: mean {np.mean(ratios):.4f}, worst "
            f"{max(ratios):.4f}",
            flush=True,
        )


def large_map(side):
    """In a fresh process: the seconds, and the peak memory over the map's, which it includes."""
    rock, rng = real_data.load("rock").values, np.random.default_rng(SEED)
    ours(rock[:, :40, :40])  # for the imports
    floor, data = psutil.Process().memory_info().rss, np.empty((12, side, side))
    for row, one in zip(data, rock, strict=True):
        row[:] = rng.binomial(np.pad(one, [(0, side - n) for n in one.shape], "symmetric"), 0.5)
    start = time.perf_counter()
    fabcv.denoise(labelled(data))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - floor
    return time.perf_counter() - start, peak / data.nbytes


def large():
    for name, released in (("now", False), ("release", True)):
        seconds, peak = Version(released=released)("denoising.large_map", 2000)
        print(
            f"12 × 2,000 × 2,000, {name} | {seconds:.0f} s | {peak:.1f} times its size", flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    for part in sys.argv[1:] or ("large", "counts", "genes", "added", "simulated"):
        globals()[part]()
