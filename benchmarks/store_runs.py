"""Rebuilds the runs that fabcv ships: python benchmarks/store_runs.py study|beyond CHECKPOINTS

Both take long, and resume from the folder CHECKPOINTS. `fabcv figures --scale full` leaves a
finished one in its output.
"""

import sys
from pathlib import Path

import fabcv
from fabcv.io.atomic import replacing
from fabcv.study import beyond, scales

DATA = Path(scales.__file__).parent / "data"


def store_study(checkpoints):
    results = scales.at_scale("full", checkpoints=checkpoints)
    # `stored` derives these two again.
    fabcv.save(results.drop_vars(["ree", "oracle_rank"]), DATA / "full_run.nc")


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
