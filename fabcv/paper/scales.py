"""The paper's study at three scales: a quick sample, the full run, and our stored run."""

import json
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv.study.grid import NOISE_DISPERSIONS, SIZES
from fabcv.study.readings import ReadingName
from fabcv.study.runner import PAPER_SELECTORS, run, with_scores

SCALES = ("quick", "full", "stored")
_GRIDS: dict[str, dict[str, Any]] = {
    # One large size, the one that Figure 2 needs.
    "quick": {"sizes": [(20, 100), (50, 50), (100, 20), (5000, 100)], "replicates": 2},
    "full": {"sizes": SIZES, "replicates": 100},
}

# The inferred reading was fixed first, and then run on a seed that no experiment had used.
SEEDS = {"printed": 0, "inferred": 1503}
STORED_FILES = {"printed": "full_run.nc", "inferred": "inferred_run.nc"}


def stored(reading: ReadingName = "printed") -> xr.Dataset:
    """Load our own run of the paper's 180 simulated cases, with 100 replicates of each.

    Parameters
    ----------
    reading : {"printed", "inferred"}, default "printed"
        The paper as it is printed, or what its authors most likely ran.

    Returns
    -------
    xarray.Dataset
        What `fabcv.study.run` returns.

    Examples
    --------
    >>> from fabcv import study
    >>> study.stored().sizes["replicate"]
    100
    """
    name = STORED_FILES[validation.one_of("reading", reading, STORED_FILES)]
    with as_file(files("fabcv.paper") / "data" / name) as path:
        return with_scores(xr.load_dataset(path, engine="h5netcdf").drop_encoding())


def at_scale(
    scale: str, *, reading: Any = "printed", checkpoints: str | Path | None = None, **how: Any
) -> xr.Dataset:
    """The study behind the paper's figures. `how` goes to `run`.

    `checkpoints` is a folder. Calls that share it share their finished data sets.
    """
    if validation.one_of("scale", scale, SCALES) == "stored":
        return stored(reading)
    parts, prefix = [], scale if reading == "printed" else f"{scale}-{reading}"
    how = {"reading": reading, "seed": SEEDS[validation.one_of("reading", reading, SEEDS)], **how}
    for dispersion in NOISE_DISPERSIONS:
        # Only Figure 1's last panel needs BCV for the plain SVD.
        selectors: Any = [*PAPER_SELECTORS, "kaiser", "er_short", *["bcv_svd"] * (dispersion == 1)]
        file = Path(checkpoints, f"{prefix}-{dispersion}.sqlite") if checkpoints else None
        parts.append(
            run(
                noise_dispersions=[dispersion], selectors=selectors, early_stopping=True,
                checkpoint=file, **(_GRIDS[scale] | how),
            )
        )  # fmt: skip
    widest = max(parts, key=lambda part: part.sizes["selector"])
    parts = [part.reindex(selector=widest["selector"]) for part in parts]
    settings = {**json.loads(widest.attrs["settings"]), "noise_dispersions": NOISE_DISPERSIONS}
    joined = xr.concat(
        parts, "noise_dispersion", data_vars="all", coords="minimal", compat="equals"
    )
    return joined.assign_attrs(settings=json.dumps(settings))
