"""A simulated Zarr store on two local workers of 2 GB each, beside one pass of X.T @ X in Dask.

python benchmarks/chunked.py [GIGABYTES [STORE]]

A STORE that is named is kept, and used again. Otherwise one is made in the temporary folder.
"""

import resource
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import fabcv

VARIABLES, RANK, CHUNK = 500, 8, 10_000


def write(store, gigabytes):
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(RANK, VARIABLES)) * np.geomspace(1, 0.15, RANK)[:, None]
    deviations = np.exp(rng.normal(0, 0.5, VARIABLES))

    def chunk(block_id):
        own = np.random.default_rng([1, block_id[0]])
        noise = own.standard_normal((CHUNK, VARIABLES)) * deviations
        return own.standard_normal((CHUNK, RANK)) @ loadings + noise

    count = round(gigabytes * 1e9 / (8 * VARIABLES * CHUNK))
    values = da.map_blocks(chunk, chunks=((CHUNK,) * count, (VARIABLES,)), meta=np.empty((0, 0)))
    xr.Dataset({"x": (("observation", "variable"), values)}).to_zarr(store, consolidated=False)


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def measure(store, client):
    def fitted():
        return fabcv.fit(fabcv.read(store, chunks="auto"))

    # The peer gets the better of the store's own chunks and Dask's.
    arrays = [da.from_zarr(store, "x"), fabcv.read(store, chunks="auto").data]
    peer = min(timed((x.T @ x).compute)[0] for x in arrays)
    print(f"X.T @ X of {arrays[0].nbytes / 1e9:.0f} GB: {peer:.1f} s", flush=True)
    client.restart()  # so that the workers' peaks are the fit's
    seconds, first = timed(fitted)
    print(
        f"fit: {seconds:.1f} s, {seconds / peer:.2f} times that. Rank {int(first['n_factors'])}, "
        f"planted {RANK}. Peak memory {max(client.run(peak_gigabytes).values()):.2f} GB in a "
        f"worker, and {peak_gigabytes():.2f} GB here",
        flush=True,
    )
    victim = min(client.run(lambda: psutil.Process().pid).values())
    threading.Timer(seconds / 2, psutil.Process(victim).kill).start()
    seconds, second = timed(fitted)
    assert not psutil.pid_exists(victim)
    same = first.drop_vars("data").identical(second.drop_vars("data"))
    print(f"With a worker killed midway: {seconds:.1f} s. The same to the last bit: {same}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit="2GB", host="127.0.0.1",
            dashboard_address=None, local_directory=folder,
        ) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        store = Path(sys.argv[2] if len(sys.argv) > 2 else f"{folder}/x.zarr")
        if not store.exists():
            write(store, float(sys.argv[1]) if len(sys.argv) > 1 else 16)
        measure(store, client)
