"""Rebuilds the runs that fabcv ships: python benchmarks/store_runs.py RUN CHECKPOINTS

RUN is printed, inferred or comparisons. Each takes long, and resumes from the folder CHECKPOINTS.
`fabcv figures --scale full` leaves a finished one in its output.
"""

import sys
from pathlib import Path

import fabcv
from fabcv.io.atomic import replacing
from fabcv.paper import scales
from fabcv.paper.comparisons import experiments

DATA = Path(scales.__file__).parent / "data"


def store_study(reading, checkpoints):
    results = scales.at_scale("full", reading=reading, checkpoints=checkpoints)
    # `stored` derives these two again.
    fabcv.save(results.drop_vars(["ree", "oracle_rank"]), DATA / scales.STORED_FILES[reading])


def store_comparisons(checkpoints):
    parts = experiments.at_scale("full", checkpoints)
    with replacing(DATA / "comparisons.nc") as file:
        for name, part in parts.items():
            packing = {array: {"zlib": True, "dtype": "float32"} for array in part.data_vars}
            part.to_netcdf(
                file, "a" if file.exists() else "w", group=name, engine="h5netcdf", encoding=packing
            )


if __name__ == "__main__":
    if sys.argv[1] == "comparisons":
        store_comparisons(sys.argv[2])
    else:
        store_study(*sys.argv[1:3])
