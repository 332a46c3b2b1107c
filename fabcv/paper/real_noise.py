"""A benchmark of rank rules on real noise, in which the true number of factors is known.

What a real matrix's variables share is destroyed, and factors are planted in what is left. Arrays
have their variables on the last axis: (observation, variable) or (y, x, variable).
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import fabcv
from fabcv._support import validation
from fabcv.errors import InputError
from fabcv.io.examples import EXAMPLES
from fabcv.labelled.input.matrix import to_matrix
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats

CLEAR, WEAK = (8.0, 4.0, 2.0), (4.0, 2.0, 1.0, 0.5)
_LEAST_SIDE = 4
_RULES = "threshold", "signflip", "dyson", "screenot", "ed"
# The error is in standard units, so the rivals are given those.
RIVALS: dict[str, dict[str, Any]] = {
    "default": {},
    'noise="paper"': {"noise": "paper", "scale": True},
    "mix=False": {"mix": False, "scale": True},
    **{name: {"selector": name, "scale": True} for name in _RULES},
}


def flipped(values: Floats, rng: np.random.Generator) -> Floats:
    """Each centred cell keeps its size, so noisy observations and outliers stay."""
    centred = values - values.mean(axis=tuple(range(values.ndim - 1)))
    return centred * rng.choice([-1.0, 1.0], size=values.shape)


def shifted(values: Floats, rng: np.random.Generator) -> Floats:
    """Each variable is rolled by its own amount, so it keeps its autocorrelation."""
    axes = tuple(range(values.ndim - 1))
    variables = np.moveaxis(values - values.mean(axis=axes), -1, 0)
    return np.stack([np.roll(one, rng.integers(one.shape), axes) for one in variables], axis=-1)


def signal_for(noise: Floats, strengths: Sequence[float], rng: np.random.Generator) -> Floats:
    """A strength is a factor's variance over the largest eigenvalue of the standardised noise."""
    flat = noise.reshape(-1, noise.shape[-1])
    deviations = flat.std(axis=0)
    sizes = linalg.svd(flat / deviations)[1][0] * np.sqrt(strengths)
    scores, loadings = (np.linalg.qr(rng.standard_normal((n, len(sizes))))[0] for n in flat.shape)
    return ((scores * sizes) @ loadings.T * deviations).reshape(noise.shape)


def labelled(values: Floats) -> xr.DataArray:
    return xr.DataArray(values, dims=[*(f"axis_{n}" for n in range(values.ndim - 1)), "variable"])


def complete_part(data: Any, most_variables: int, most_observations: int) -> Floats:
    """Of data, a file or an example: evenly spread variables that vary, and a block with no gap."""
    if isinstance(data, str):
        data = fabcv.example(data) if data in EXAMPLES else fabcv.read(data)  # type: ignore[arg-type]
    validation.whole_number("most_variables", most_variables, least=_LEAST_SIDE)
    values = np.moveaxis(to_matrix(data).data.values, 0, -1)
    side = round(most_observations ** (1 / (values.ndim - 1)))
    values = values[(slice(side),) * (values.ndim - 1)].astype(float)
    gaps = np.isnan(values).reshape(-1, values.shape[-1])
    kept = gaps.mean(axis=0) < 0.05 if values.ndim == 2 else ~gaps.any(axis=0)
    values = values[..., kept]
    values = values[~gaps[:, kept].any(axis=1)] if values.ndim == 2 else values
    if min(values.shape) >= _LEAST_SIDE:
        values = values[..., values.reshape(-1, values.shape[-1]).std(axis=0) > 0]
        values = values[..., :: max(1, -(-values.shape[-1] // most_variables))]
    if min(values.shape) < _LEAST_SIDE:
        raise InputError(
            f"Within most_variables and most_observations, the part with no gaps has the shape "
            f"{values.shape}. Each side must be at least {_LEAST_SIDE}."
        )
    return values


def race(
    values: Floats,
    kind: str = "flipped",
    strengths: Sequence[float] = CLEAR,
    seeds: Iterable[int] = range(5),
    rivals: Iterable[str] = RIVALS,
) -> pd.DataFrame:
    """Each rival's rank in the noise and with the factors, and the error of its signal.

    The error is in standard units, over that of plain ESA when it is told the true rank.
    """
    kinds = {"flipped": flipped, "shifted": shifted}
    make = kinds[validation.one_of("kind", kind, kinds)]
    rows = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        noise = make(values, rng)
        signal = signal_for(noise, strengths, rng)
        units = noise.std(axis=tuple(range(noise.ndim - 1)))

        def fitted(data: Floats, **options: Any) -> tuple[int, Floats]:
            with warnings.catch_warnings(action="ignore", category=fabcv.FitWarning):
                fit = fabcv.fit(labelled(data), progress=False, **options)
            return int(fit["n_factors"]), np.asarray(fabcv.reconstruct(fit))

        told = np.sum(((fitted(noise + signal, k=len(strengths))[1] - signal) / units) ** 2)
        for name in rivals:
            rank, estimate = fitted(noise + signal, **RIVALS[name])
            error = np.sum(((estimate - signal) / units) ** 2) / told
            rows.append((name, seed, fitted(noise, **RIVALS[name])[0], rank, error))
    if not rows:
        raise InputError("The benchmark needs at least one seed and one rule.")
    return pd.DataFrame(rows, columns=["rule", "seed", "in_noise", "with_factors", "error"])


def scored(runs: pd.DataFrame, rank: int, by: str = "rule") -> pd.DataFrame:
    """Shares of runs with the right rank, and the geometric mean of the errors."""
    marks = pd.DataFrame({
        "none in noise": runs["in_noise"] == 0, "right rank": runs["with_factors"] == rank,
        "error": np.log(runs["error"]),
    })  # fmt: skip
    table = marks.groupby(runs[by], sort=False).mean()
    return table.assign(error=np.exp(table["error"]))
