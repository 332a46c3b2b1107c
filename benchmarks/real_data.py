"""The real data sets that the benchmarks use. docs/development.md says where they come from."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
import xarray as xr

import fabcv

FOLDER = Path(os.environ.get("FABCV_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
NAMES = (
    "rock", "meteorite", "jasper", "samson", "nir_ternary", "bfi", "big5_ipip50", "fred_md",
    "fred_md_transformed", "fed_yields", "hapmap_rnaseq", "gse5859_sex", "gender_sm",
    "agemap_muscle",
)  # fmt: skip


def load(name):
    """As `fabcv.fit` takes it, with maps as (variable, y, x)."""
    if name == "rock":
        return fabcv.example(name)
    if name == "meteorite":
        return fabcv.read(FOLDER / name)
    if name == "bfi":
        return pd.read_csv(FOLDER / "bfi.csv", index_col=0).iloc[:, :25]
    if name == "icar_ability":
        return pd.read_csv(FOLDER / "icar_ability.csv")
    if name == "holzinger9":
        return pd.read_csv(FOLDER / "holzinger9.csv.gz")
    if name == "arabidopsis_counts":
        return pd.read_csv(FOLDER / "arabidopsis_counts.csv.gz", index_col=0).T
    if name == "fred_md":
        return fabcv.read(FOLDER / "fred_md.csv")
    with np.load(FOLDER / f"{name}.npz") as file:
        if "indptr" in file:
            parts = file["data"], file["indices"], file["indptr"]
            return scipy.sparse.csr_array(parts, shape=tuple(file["shape"]))
        if "shape" in file:
            return xr.DataArray(
                file["Y"].T.reshape(-1, *file["shape"]), dims=("variable", "y", "x")
            )
        return file["Y"]


def part_of(name, key):
    with np.load(FOLDER / f"{name}.npz") as file:
        return file[key]


def cell_types(name):
    """Of each row of pbmc_facs or mixology_5lines."""
    return part_of(name, "celltype")


def complete(name, most=2000):
    """(observation, variable) with no gap, and the observations' shape. No side is over `most`."""
    data = load(name)
    if getattr(data, "ndim", 2) == 3:
        side = int(most**0.5)
        start = (data.shape[1] - side) // 2
        cube = data.values[:, start : start + side, start : start + side]
        return cube.reshape(len(cube), -1).T.astype(float), (side, side)
    data = data[:300].toarray() if scipy.sparse.issparse(data) else data
    values = np.asarray(data.transpose(..., "variable") if name == "fred_md" else data, float)
    values = values[:, np.isnan(values).mean(axis=0) < 0.05]
    values = values[~np.isnan(values).any(axis=1)][:most]
    values = values[:, (values != 0).mean(axis=0) > 0.1]
    return values[:, :: -(-values.shape[1] // most)], (len(values),)
