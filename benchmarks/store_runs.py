"""Rebuilds the runs that fabcv ships: python benchmarks/store_runs.py RUN CHECKPOINTS

RUN is printed, inferred or comparisons. Each takes long, and resumes from the folder CHECKPOINTS.
`fabcv figures --scale full` leaves a finished one in its output.

After a rule is added or changed, `python benchmarks/store_runs.py rules NAME ...` runs it alone.
"""

import sys
from pathlib import Path

import xarray as xr

import fabcv
from fabcv.io.atomic import replacing
from fabcv.paper import scales
from fabcv.paper.comparisons import experiments

DATA = Path(scales.__file__).parent / "data"


def store_study(reading, checkpoints):
    results = scales.at_scale("full", reading=reading, checkpoints=checkpoints)
    # `stored` derives these two again.
    fabcv.save(results.drop_vars(["ree", "oracle_rank"]), DATA / scales.STORED_FILES[reading])


def with_rules_raced_again(names):
    parts = experiments.at_scale("stored")
    new = experiments.compute("race", "full", scales.at_scale("stored"), approaches=names)
    others = parts["race"].drop_sel(approach=list(names), errors="ignore")
    return parts | {"race": xr.concat([others, new.sel(approach=list(names))], "approach")}


def store_comparisons(parts):
    with replacing(DATA / "comparisons.nc") as file:
        for name, part in parts.items():
            packing = {array: {"zlib": True, "dtype": "float32"} for array in part.data_vars}
            part.to_netcdf(
                file, "a" if file.exists() else "w", group=name, engine="h5netcdf", encoding=packing
            )


if __name__ == "__main__":
    if sys.argv[1] == "comparisons":
        store_comparisons(experiments.at_scale("full", sys.argv[2]))
    elif sys.argv[1] == "rules":
        store_comparisons(with_rules_raced_again(tuple(sys.argv[2:])))
    else:
        store_study(*sys.argv[1:3])
