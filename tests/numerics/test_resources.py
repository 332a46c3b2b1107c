import _thread
import os
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import joblib
import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from numpy.testing import assert_allclose
from samples import planted, quietly, with_missing
from threadpoolctl import threadpool_info, threadpool_limits

import fabcv
from fabcv._support import memory
from fabcv.numerics import parallel
from fabcv.numerics.linalg import kernel
from fabcv.numerics.published.bcv import complete


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    "data",
    [planted(30, 400), planted(900, 200), with_missing(planted(), 0.1)],
    ids=["wide", "tall", "missing"],
)
def test_same_result_for_any_n_jobs_and_nothing_else_changes(data):
    before, state = data.copy(), np.random.get_state()[1].copy()  # noqa: NPY002
    one, two = (fabcv.fit(data, reps=4, k_max=4, seed=5, n_jobs=jobs) for jobs in (1, 2))
    xr.testing.assert_identical(one, two)
    assert not one["bcv_error"].equals(fabcv.bcv(data, reps=4, k_max=4, seed=6)["bcv_error"])
    assert np.array_equal(data, before, equal_nan=True)
    assert data.flags.writeable
    assert not one["data"].values.flags.writeable
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_blas_is_limited_for_the_length_of_the_call_alone():
    with threadpool_limits(2):
        outside = blas_threads()
        with parallel.workers(2):
            assert blas_threads() == {1}
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda seed: fabcv.bcv(planted(), reps=8, seed=seed), range(8)))
        assert blas_threads() == outside


def test_pools_never_nest():
    def inner(_):
        with parallel.workers(2) as count:
            return count, set(parallel.imap(lambda _: threading.get_ident(), range(4)))

    with parallel.workers(2):
        assert all(count == len(threads) == 1 for count, threads in parallel.imap(inner, range(4)))
    with threadpool_limits(1):
        assert parallel.usable_cores() == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_affinity_is_respected():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import fabcv\n"
        "with fabcv.numerics.parallel.workers(8) as count: print(count)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "1"


@pytest.mark.parametrize("n_jobs", [None, -1, 4])
def test_a_container_quota_is_respected(monkeypatch, n_jobs):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    monkeypatch.setattr(parallel, "_blas_threads", lambda: 8)
    with parallel.workers(n_jobs) as count:
        assert count == 1


def test_fits_in_several_threads_take_turns_on_the_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(parallel, "_cores_in_use", cache(parallel._cores_in_use.__wrapped__))
    parallel._cores_in_use(os.getpid())
    running, most = [], []

    def task(_):
        running.append(1)
        time.sleep(0.02)
        most.append(len(running))
        running.pop()

    def fit(_):
        with parallel.workers(2):
            parallel.run_all(task, range(4))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fit, range(3)))
    assert max(most) <= 2


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_work_and_leaves_no_workers(monkeypatch, interruptible, n_jobs):
    started, real = [], complete.CompleteScorer.score

    def interrupting(self, *arguments):
        started.append(1)
        if len(started) == 3:
            _thread.interrupt_main()
        return real(self, *arguments)

    monkeypatch.setattr(complete.CompleteScorer, "score", interrupting)
    threads, blas = set(threading.enumerate()), blas_threads()
    with pytest.raises(KeyboardInterrupt):
        fabcv.bcv(planted(200, 200), reps=500, k_max=20, n_jobs=n_jobs)
    assert len(started) < 10
    assert set(threading.enumerate()) <= threads
    assert blas_threads() == blas


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_tall_mapped_input_is_copied_once_at_most(tmp_path, dtype):
    np.save(tmp_path / "tall.npy", (10 * planted(40_000, 100)).astype(dtype))
    mapped = np.load(tmp_path / "tall.npy", mmap_mode="r")
    fabcv.fit(planted(), reps=2)  # lazy imports are not the fit's memory
    tracemalloc.start()
    fit = fabcv.fit(mapped, reps=2, k_max=3, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert int(fit["n_factors"]) == 2
    assert np.shares_memory(fit["data"].values, mapped)
    assert peak - fit["bcv_error_by_variable"].nbytes < mapped.size * max(mapped.itemsize, 4) + 12e6
    exact = fabcv.bcv(np.asarray(mapped, float), reps=2, k_max=3)
    assert_allclose(fit["bcv_error"], exact["bcv_error"], rtol=1e-6)


def test_a_map_of_uneven_noise_is_fitted_in_under_three_more_copies():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 6)) @ rng.normal(size=(6, 600**2))
    values += 0.2 * rng.normal(size=values.shape) * np.exp(rng.normal(0, 0.5, 600**2))
    data = xr.DataArray(values.reshape(12, 600, 600), dims=("variable", "y", "x"))
    quietly(fabcv.denoise, data[:, :20, :20])
    tracemalloc.start()
    fit = quietly(fabcv.denoise, data, noise="gaussian", neighbours=False, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert float(fit["observation_noise"].std()) > 0.3
    assert peak < 3 * values.nbytes


def test_a_repeats_errors_are_held_once_beside_the_cube():
    data = planted(40_000, 30)
    quietly(fabcv.bcv, data[:, :5], reps=2)
    tracemalloc.start()
    cube = fabcv.bcv(data, reps=2, k_max=20, n_jobs=1)["bcv_error_by_variable"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - cube.nbytes - data.nbytes < 2.2 * cube[0].nbytes


def test_work_beyond_memory_is_refused_at_once():
    huge = np.broadcast_to(np.float32(1), (300_000, 300_000))
    with pytest.raises(fabcv.InputError, match=r"needs about [\d,.]+ GB of memory"):
        fabcv.fit(huge)
    with pytest.raises(fabcv.InputError, match="fewer repeats"):
        fabcv.fit(planted(), reps=10**10)


@pytest.mark.parametrize(
    ("own", "folder", "limit", "usage", "prefix"),
    [
        ("0::/user/kernel", "user", "memory.max", "memory.current", ""),
        (
            "5:cpu:/\n4:memory:/slurm/job/step",
            "memory/slurm/job",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_",
        ),
    ],
    ids=["v2", "v1"],
)
def test_a_control_groups_room_counts_all_its_processes_but_not_its_cache(
    tmp_path, monkeypatch, own, folder, limit, usage, prefix
):
    group = tmp_path / folder
    group.mkdir(parents=True)
    (group / limit).write_text("1000\n")
    (group / usage).write_text("900\n")
    (group / "memory.stat").write_text(
        f"anon 600\n{prefix}active_file 100\n{prefix}inactive_file 200\n"
    )
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(own)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUP", tmp_path / "own")
    assert memory.available_bytes() == 400


@pytest.mark.parametrize(
    "data", [planted(), planted(60, 70, size=1e6), with_missing(planted(), 0.1)]
)
def test_the_slower_driver_takes_over(monkeypatch, data):
    expected, drivers = quietly(fabcv.fit, data, reps=2, k_max=3), []

    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("did not converge")

    def recording(real):
        return lambda *a, **options: (drivers.append(options), real(*a, **options))[1]

    for name in ("svd", "eigh", "eigvalsh"):
        monkeypatch.setattr(np.linalg, name, fail)
    for name in ("svd", "eigh"):
        monkeypatch.setattr(scipy.linalg, name, recording(getattr(scipy.linalg, name)))
    monkeypatch.setattr(kernel, "library", lambda: None)
    found = quietly(fabcv.fit, data, reps=2, k_max=3)
    assert_allclose(found["bcv_error"], expected["bcv_error"], rtol=1e-6)
    assert {d.get("driver") or d.get("lapack_driver") for d in drivers} - {None} == {"ev", "gesvd"}


def test_blas_is_restored_when_the_first_of_two_overlapping_fits_ends_first():
    program = """
import threading, fabcv, threadpoolctl
from fabcv.numerics import parallel
counts = lambda: {one["num_threads"] for one in parallel._blas().info()}
before, entered, leave = counts(), threading.Event(), threading.Event()
def second():
    with parallel.workers(None):
        entered.set(), leave.wait()
        print(counts() == {1})
with parallel.workers(None):
    (thread := threading.Thread(target=second)).start()
    entered.wait()
leave.set(), thread.join()
print(counts() == before)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True"] * 2
    )


def test_a_blas_with_a_limit_for_each_thread_is_limited_in_every_worker(monkeypatch):
    class Mkl(threading.local):
        num_threads = 8

        @property
        def lib_controllers(self):
            return [self]

        @contextmanager
        def limit(self, limits):
            self.num_threads = limits
            yield
            self.num_threads = 8

    mkl = Mkl()
    monkeypatch.setattr(parallel, "_blas_by_thread", lambda: mkl)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    with parallel.workers(2):
        assert set(parallel.imap(lambda _: mkl.num_threads, range(6))) == {1}


def test_negative_job_counts_are_joblibs(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 8)
    assert [parallel.core_count(n) for n in (None, -1, -2, -20)] == [8, 8, 7, 1]
    assert fabcv.fit(planted(), 1, n_jobs=-2)["n_factors"] == 1
    with pytest.raises(fabcv.InputError, match="n_jobs must be"):
        fabcv.fit(planted(), 1, n_jobs=0)
