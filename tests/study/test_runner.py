import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import distributed
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fabcv
from fabcv import study
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.published.rules.choice import Request
from fabcv.numerics.published.rules.parallel_analysis import permutation_rank
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.seeds import Stream, generator
from fabcv.study.measure import Case

GRID = {
    "scenarios": [2, 6],
    "sizes": [(20, 30), (30, 20)],
    "noise_dispersions": [1],
    "replicates": 12,
}
SMALL = {**GRID, "selectors": ["bcv", "ed"], "reps": 3, "k_max": 8}
FLAGS = "--scenarios 2,6 --sizes 20x30,30x20 --noise-dispersions 1 --replicates 12"
FLAGS += " --selectors bcv,ed --reps 3 --k-max 8"


@pytest.fixture(scope="module")
def unbroken():
    return study.run(**SMALL, n_jobs=1)


def finished(checkpoint):
    if not checkpoint.exists():
        return 0
    try:
        with closing(sqlite3.connect(checkpoint)) as database:
            return database.execute("SELECT count(*) FROM records").fetchone()[0]
    except sqlite3.OperationalError:  # not created yet
        return 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_an_entry_is_what_the_public_functions_give(unbroken):
    one = unbroken.sel(scenario=2, size="20x30", noise_dispersion=1, replicate=3, estimator="esa")
    seed = int(one["data_seed"])
    simulated = fabcv.simulate(2, 20, 30, seed=seed)
    options = {"center": False, "mix": False, "reps": 3, "k_max": 8, "seed": seed}
    fit = fabcv.fit(simulated["data"], **options)
    error = float(((fabcv.reconstruct(fit) - simulated["signal"]) ** 2).sum())
    assert one["n_factors"].sel(selector="bcv") == fit["n_factors"]
    assert float(one["ree"].sel(selector="bcv")) + 1 == pytest.approx(
        error / float(one["error"].min()), 1e-5
    )
    assert one["error"][one["oracle_rank"]] == one["error"].min()


def test_results_depend_on_neither_grid_nor_order(unbroken):
    part = study.run(
        **{**SMALL, "scenarios": [6, 1], "sizes": [(30, 20)], "replicates": [4, 1]}, n_jobs=1
    )
    same = {"scenario": [6], "size": ["30x20"], "replicate": [4, 1]}
    xr.testing.assert_equal(part.sel(same), unbroken.sel(same))
    assert len(np.unique(unbroken["data_seed"])) == 48


def test_own_scenarios_and_selectors():
    def big_eigengaps(data):
        return int((np.linalg.svd(data.transpose("variable", ...), compute_uv=False) > 25).sum())

    own = {"two": {"strong": 2}, "none": []}
    results = study.run(own, [(8, 30)], [0], 2, selectors=[big_eigengaps, "er"], n_jobs=1)
    assert results["n_factors"].sel(scenario="none", selector="big_eigengaps").values.tolist() == [
        [[0, 0]]
    ]
    assert results["n_factors"].sel(selector="er").isnull().all()
    scored = study.score(
        results.sel(scenario=["two"], replicate=[1]), {"two": lambda _: 2}, n_jobs=1
    )
    assert scored["ree"].sel(selector="two", estimator="svd").item() == 0
    with pytest.raises(fabcv.InputError, match="must be a whole number"):
        study.run(own, [(8, 30)], [0], 1, selectors=[lambda _: "two"], n_jobs=1)


def test_other_settings_are_refused(tmp_path):
    def run(rank, **options):
        tiny = {**GRID, "replicates": 1, "checkpoint": tmp_path / "study.sqlite", "n_jobs": 1}
        return study.run(**tiny, selectors={"own": lambda _: rank}, **options)

    first = run(2)
    xr.testing.assert_identical(run(2), first)
    with pytest.raises(fabcv.InputError, match="seed was 0 and is now 1"):
        run(2, seed=1)
    with pytest.raises(fabcv.InputError, match="other settings: selectors"):
        run(3)
    (tmp_path / "study.sqlite").write_text("some other file, long enough to have a header" * 9)
    with pytest.raises(fabcv.InputError, match="cannot be used as a study checkpoint"):
        run(2)


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_killed_and_restarted_it_gives_the_unbroken_result(tmp_path, unbroken, capsys):
    from fabcv.cli import main

    arguments = ["study", "--out", str(tmp_path), *FLAGS.split()]
    for n_jobs, progress in (("2", 4), ("1", 3)):
        goal = finished(tmp_path / "checkpoint.sqlite") + progress
        command = [sys.executable, "-m", "fabcv", *arguments, "--n-jobs", n_jobs]
        with subprocess.Popen(command, start_new_session=True) as process:
            try:
                wait_until(lambda goal=goal: finished(tmp_path / "checkpoint.sqlite") >= goal)
            finally:
                os.killpg(process.pid, signal.SIGKILL)
    assert 7 <= finished(tmp_path / "checkpoint.sqlite") < 48
    assert main([*arguments, "--n-jobs", "1", "--progress"]) == 0
    assert "48/48 [" in capsys.readouterr().err
    xr.testing.assert_identical(fabcv.load(tmp_path / "study.nc"), unbroken)


def test_on_a_dask_cluster_that_loses_a_worker(tmp_path, unbroken):
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        victim, killed_at = cluster.workers[0].pid, []

        def kill():
            wait_until(lambda: finished(tmp_path / "study.sqlite") >= 3)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(finished(tmp_path / "study.sqlite"))

        killer = threading.Thread(target=kill)
        killer.start()
        results = study.run(
            **SMALL, checkpoint=tmp_path / "study.sqlite", scheduler=cluster.scheduler_address
        )
        killer.join()
    assert killed_at[0] < 48
    xr.testing.assert_identical(results, unbroken)


def test_tables_on_a_worked_example(unbroken):
    ree = unbroken["ree"].sel(selector="ed", estimator="esa", noise_dispersion=1)
    row = study.rank_selection(unbroken).query(
        "method == 'ed' and scenario == 2 and n_variables == 30"
    )
    values = ree.sel(scenario=2, size="30x20").values
    assert row["mean_ree"].item() == pytest.approx(values.mean(), 1e-5)
    assert row["mean_ree_se"].item() == pytest.approx(values.std(ddof=1) / 12**0.5, 1e-5)
    worst = study.worst_case(unbroken).set_index("method")["worst_mean_ree"]
    assert worst["ed"] == pytest.approx(float(ree.mean("replicate").max()), 1e-5)


@pytest.mark.parametrize(("draws", "method"), [(19, "weibull"), (20, "linear")])
@pytest.mark.parametrize("size", [(20, 100), (60, 25)])
def test_the_quick_permutation_rank_is_that_of_all_the_eigenvalues(draws, method, size):
    for seed in range(40):
        spectra = Spectra(CompleteMatrix.raw(Case(6, *size, 1, seed, 9).sample().data))
        rows = spectra.centred.matrix / np.linalg.norm(spectra.centred.matrix, axis=1)[:, None]
        null = [
            np.linalg.svd(rng.permuted(rows, axis=1), compute_uv=False)[:16] ** 2
            for rng in generator(seed, Stream.NULL_DATA).spawn(draws)
        ]
        passed = spectra.correlation[:16] > np.quantile(null, 0.95, axis=0, method=method)
        assert permutation_rank(spectra, Request(16, draws, seed), method) == passed.argmin()


def test_the_inferred_reading_changes_what_it_says_and_score_keeps_to_it():
    grid = [2], [(20, 1000)], [1], 3
    printed, inferred = (
        study.run(*grid, selectors=["ne", "er", "er_short"], reading=reading, n_jobs=1)
        for reading in ("printed", "inferred")
    )
    assert (printed["n_factors"].sel(selector="ne") > 12).all()
    assert (inferred["n_factors"].sel(selector="ne") < 10).all()
    assert_array_equal(*inferred["n_factors"].transpose("selector", ...)[1:])
    assert not np.allclose(printed["error"], inferred["error"], rtol=1e-3)
    added = study.score(inferred.isel(selector=[1]), ["ne"], n_jobs=1)
    assert_array_equal(added["n_factors"][..., 1], inferred["n_factors"][..., 0])
    with pytest.raises(fabcv.InputError, match="reading must be one of"):
        study.run(*grid, reading="guessed")


class Fixed:
    def __init__(self, rank):
        self.rank, self.calls = rank, 0

    def __call__(self, data):
        self.calls += 1
        return self.rank


def _closed_over(rank):
    ranks = np.array([rank])
    return lambda data: int(ranks[0])


@pytest.mark.parametrize("make", [Fixed, lambda rank: Fixed(rank).__call__, _closed_over])
def test_a_checkpoint_knows_a_selectors_state(tmp_path, monkeypatch, make):
    monkeypatch.setenv("HOME", str(tmp_path))

    def run(selector):
        results = study.run(
            [2], [(20, 30)], [1], 2, selectors={"own": selector}, checkpoint="~/x", n_jobs=1
        )
        return results["n_factors"].values.ravel().tolist()

    used = make(2)
    assert run(used) == run(used) == run(make(2)) == [2, 2]
    assert (tmp_path / "x").is_file()
    with pytest.raises(fabcv.InputError, match="other settings"):
        run(make(5))


def test_tables_of_a_default_run():
    results = study.score(
        study.run([2], [(20, 30)], [1], 2, n_jobs=1), {"six": lambda _: 6}, n_jobs=1
    )
    matches = study.oracle_matches(results).groupby("panel")["method"].agg(set)
    assert matches["All data sets, ESA"] == {"pa", "ed", "er", "ic1", "ne", "bcv", "six"}
    assert matches["All data sets, SVD"] == {"pa", "ed", "er", "ic1", "ne", "six"}
    with pytest.raises(fabcv.InputError, match="early_stopping=True"):
        study.early_stopping(results)
