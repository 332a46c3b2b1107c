"""Rebuilds the runs that fabcv ships: python benchmarks/store_runs.py study|beyond CHECKPOINTS

Both take long, and resume from the folder CHECKPOINTS. `beyond` reads the stored study.
"""

import json
import sys
from pathlib import Path

import xarray as xr

import fabcv
from fabcv.io.atomic import replacing
from fabcv.study import beyond, scales
from fabcv.study.paper import PUBLISHED_REPLICATES

DATA = Path(scales.__file__).parent / "data"


def write_study(results):
    # `stored` derives these two again.
    fabcv.save(results.drop_vars(["ree", "oracle_rank"]), DATA / "full_run.nc")


def store_study(checkpoints):
    """Adds the replicates that the stored run lacks. Delete its file to start afresh."""
    parts = [scales.stored()] if (DATA / "full_run.nc").exists() else []
    lacking = range(parts[0].sizes["replicate"] if parts else 0, PUBLISHED_REPLICATES)
    if lacking:
        parts.append(scales.at_scale("full", checkpoints=checkpoints, replicates=lacking))
        results = xr.concat(parts, "replicate", data_vars="all", coords="minimal", compat="equals")
        settings = json.loads(results.attrs["settings"])
        settings["replicates"] = results["replicate"].values.tolist()
        write_study(results.assign_attrs(settings=json.dumps(settings)))


def store_beyond(checkpoints):
    parts = beyond.at_scale("full", checkpoints)
    with replacing(DATA / "beyond.nc") as file:
        for name, part in parts.items():
            packing = {array: {"zlib": True, "dtype": "float32"} for array in part.data_vars}
            part.to_netcdf(
                file, "a" if file.exists() else "w", group=name, engine="h5netcdf", encoding=packing
            )


if __name__ == "__main__":
    {"study": store_study, "beyond": store_beyond}[sys.argv[1]](sys.argv[2])
