"""Dask-backed data. Tiles are made small here, so that small data is streamed as large data is."""

import io
import json
import math
import re
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import redirect_stderr

import dask
import dask.array as da
import numpy as np
import pytest
import scipy
import xarray as xr

import fabcv
from fabcv._support.progress import reporting_to
from fabcv.explain.findings import code_of
from fabcv.labelled.lazy import passes
from fabcv.numerics.data import tiles
from fabcv.numerics.data.chunked import ChunkedSubmatrix
from fabcv.numerics.model import whitening
from fabcv.numerics.parallel import stop_if_cancelled, stopped_by

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")
TALL, WIDE = (4000, 24), (60, 1600)
SHAPES = pytest.mark.parametrize("shape", [TALL, WIDE], ids=["tall", "wide"])


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_CELLS", 24_000)


def planted(shape, noise="plain"):
    """Two factors, and the signal."""
    rng, (count, size) = np.random.default_rng(5), shape
    signal = rng.normal(size=(count, 2)) @ (rng.normal(size=(2, size)) * [[1], [0.7]])
    errors = rng.normal(size=shape) * np.exp(rng.normal(0, 0.3, size))
    if noise == "levels":
        errors *= np.exp(rng.normal(0, 0.5, (count, 1)))
    if noise == "trends":
        signal, errors = signal.cumsum(axis=0), errors.cumsum(axis=0)
    values = signal + errors
    if noise == "counts":
        signal = np.exp(0.3 * signal + rng.normal(2, 0.4, (count, 1)))
        values = rng.poisson(signal)
    if noise == "missing":
        values[rng.random(shape) < 0.1] = np.nan
        values[:, 3], values[:, 4], values[7] = np.nan, 2, np.nan
        signal[:, 3:5] = signal[7] = np.nan
    if noise == "wild":
        for place in range(3):  # so that the sample cannot hold them all
            values[count // 3 + 7 * place, 5 + 4 * place] = 1e6
            signal[count // 3 + 7 * place] = np.nan
    return xr.DataArray(values, dims=("observation", "variable")), signal


def in_chunks(data, parts=(5, 2)):
    return data.chunk({d: -(-n // p) for (d, n), p in zip(data.sizes.items(), parts, strict=True)})


def counting(data, reads):
    def read(block, block_id):
        reads[block_id] += 1
        return block

    return data.copy(data=data.data.map_blocks(read, meta=data.data._meta))


def error(fit, signal):
    return np.nanmean((fabcv.reconstruct(fit).values - signal) ** 2)


def codes(fit):
    described = fabcv.summary(fit)
    return set(map(code_of, described.notes + described.warnings))


@pytest.mark.parametrize("verb", [fabcv.fit, fabcv.denoise, fabcv.bcv])
def test_small_lazy_data_gives_the_answer_in_memory_from_one_pass(verb):
    data, reads = (
        planted((200, 12), "missing")[0].assign_coords(variable=list("abcdefghijkl")),
        Counter(),
    )
    found, expected = verb(counting(in_chunks(data), reads)), verb(data)
    assert set(reads.values()) == {1}
    assert verb is fabcv.bcv or found["data"].chunks
    xr.testing.assert_equal(found, expected)
    assert str(fabcv.summary(found)) == str(fabcv.summary(expected))


@SHAPES
@pytest.mark.parametrize("noise", ["plain", "levels", "wild", "trends", "counts", "missing"])
def test_a_streamed_fit_is_as_good_as_one_in_memory(monkeypatch, shape, noise):
    if (shape, noise) == (TALL, "counts"):  # the scale of counts is chosen on this many cells
        shape = 7000, 40
        monkeypatch.setattr(tiles, "TILE_CELLS", 2**17)
    data, signal = planted(shape, noise)
    found, expected = fabcv.fit(in_chunks(data), reps=12), fabcv.fit(data, reps=12)
    assert json.loads(found.attrs["lazy"])["streamed"]
    assert found["n_factors"] == 2
    assert error(found, signal) < 1.1 * error(expected, signal)
    assert np.nanmedian(found["noise_variance"] / expected["noise_variance"]) == pytest.approx(
        1, abs=0.06
    )
    assert ("on_log_scale" in codes(found)) == (noise == "counts")
    if noise != "counts":
        assert ("plain_noise" in codes(found)) == (noise in ("plain", "missing"))
    assert codes(found) >= codes(expected) & {
        "empty_variables",
        "constant_variables",
        "empty_observations",
    }
    again = fabcv.transform(found, in_chunks(data, (3, 1)))
    np.testing.assert_allclose(again, found["scores"], atol=0.02)


@SHAPES
def test_data_that_is_too_large_to_hold_whitened_gives_the_same_fit(monkeypatch, shape):
    data = in_chunks(planted(shape, "levels")[0])
    expected = fabcv.fit(data, 2, noise="auto")
    monkeypatch.setattr(whitening, "_form_for", lambda *_: "streamed")
    found = fabcv.fit(data, 2, noise="auto")
    np.testing.assert_allclose(fabcv.reconstruct(found), fabcv.reconstruct(expected), atol=0.02)
    assert fabcv.bcv(data, reps=5)["n_factors"] == 2


def test_the_papers_fit_of_tall_data_is_the_same_streamed():
    data = planted(TALL)[0]
    group = np.where(np.arange(TALL[0]) % 1333 == 17, "rare", np.resize(["a", "b"], TALL[0]))
    data = (data + 3 * (group == "rare")[:, None]).assign_coords(group=("observation", group))
    data[1234] *= 30
    found, expected = (fabcv.fit(one, 2, covariates="group") for one in (in_chunks(data), data))
    for name in ("loadings", "scores", "noise_variance", "offset", "coefficients"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-8)
    np.testing.assert_allclose(found["pattern"], expected["pattern"], atol=1e-4)
    said, wanted = fabcv.summary(found), fabcv.summary(expected)
    assert list(map(code_of, said.warnings)) == list(map(code_of, wanted.warnings))
    assert said.warnings[0].fields["names"] == ["1234"]
    np.testing.assert_allclose(
        said.tables["adequacy"], wanted.tables["adequacy"], rtol=1e-3, atol=1e-6
    )


def test_bcv_has_the_same_curve_from_products_alone():
    data = planted(TALL)[0]
    found, expected = (
        fabcv.bcv(one, k_max=4, reps=400)["bcv_error"].mean("rep")
        for one in (in_chunks(data), data)
    )
    np.testing.assert_allclose(found, expected, rtol=0.03)


def test_a_variable_that_varies_only_outside_the_sample_is_not_set_aside():
    data = planted(TALL)[0]
    for variable, start in enumerate((1003, 2011, 3017)):
        data[:start, variable] = data[start + 4 :, variable] = 0
    assert (fabcv.fit(in_chunks(data), 2)["weight"] > 0).all()


@SHAPES
def test_the_seed_decides_and_not_the_chunks_or_the_threads(shape):
    data = planted(shape, "missing")[0]
    first = fabcv.fit(in_chunks(data), reps=8, n_jobs=1)
    xr.testing.assert_identical(fabcv.fit(in_chunks(data, (3, 7)), reps=8, n_jobs=2), first)
    assert not fabcv.fit(in_chunks(data), reps=8, seed=1)["loadings"].equals(first["loadings"])


@SHAPES
def test_passes_are_few_and_saving_reads_nothing(shape, tmp_path):
    reads = Counter()
    data = counting(in_chunks(planted(shape, "levels")[0]), reads)

    def passes_of(work):
        reads.clear()
        return work(), max(reads.values(), default=0)

    fit, count = passes_of(lambda: fabcv.fit(data, reps=8))
    assert count == (7 if shape == TALL else 8)
    assert passes_of(lambda: fabcv.bcv(data, reps=8))[1] == 5
    assert passes_of(lambda: fabcv.transform(fit, data))[1] == (1 if shape == TALL else 2)
    for work in (fabcv.summary, fabcv.plot.scree, lambda fit: fabcv.reconstruct(fit).compute()):
        assert passes_of(lambda: work(fit))[1] == 0  # noqa: B023
    assert passes_of(lambda: fabcv.save(fit, tmp_path / "fit.nc"))[1] == 0
    loaded = fabcv.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit.drop_vars("data"))
    assert str(fabcv.summary(loaded)) == str(fabcv.summary(fit))
    np.testing.assert_allclose(fabcv.reconstruct(loaded), fabcv.reconstruct(fit))
    with pytest.raises(fabcv.InputError, match="not saved with a fit of lazy data"):
        fabcv.plot.residuals(loaded)


def test_a_grid_of_variables_comes_back_on_its_grid():
    values = planted(WIDE)[0].values.reshape(-1, 40, 40)
    values[:, :10, :10] = np.nan
    data = xr.DataArray(values, dims=("time", "lat", "lon"))
    found, expected = (
        fabcv.fit(one, 2, variables=["lat", "lon"]) for one in (data.chunk(15), data)
    )
    assert found["loadings"].dims == ("lat", "lon", "factor")
    signal = fabcv.reconstruct(found)
    assert signal.chunks and signal.dims == data.dims
    np.testing.assert_allclose(signal, fabcv.reconstruct(expected), atol=0.1)


def test_a_map_is_denoised_in_tiles_without_seams(tmp_path):
    rng = np.random.default_rng(2)
    truth = 12 * scipy.ndimage.gaussian_filter(rng.normal(size=(4, 140, 140)), (0, 3, 3))
    data = xr.DataArray(truth + rng.normal(size=truth.shape), dims=("variable", "y", "x"))
    found = fabcv.denoise(data.chunk(y=50))
    assert found["detail"].chunks == ((4,), (70, 70), (70, 70))
    fabcv.save(found, tmp_path / "map.nc")
    loaded = fabcv.load(tmp_path / "map.nc")
    assert loaded["detail"].chunks
    wrong = fabcv.reconstruct(loaded).values - truth
    assert np.mean(wrong**2) < 1.1 * error(fabcv.denoise(data), truth)
    for axis in (1, 2):
        steps = np.mean(np.diff(wrong, axis=axis) ** 2, axis=(0, 3 - axis))
        assert steps[69] < 1.2 * np.median(steps)


@pytest.mark.parametrize(
    ("shape", "noise", "value", "said"),
    [
        (TALL, "plain", np.inf, "'11' is infinite at observation 3001"),
        (WIDE, "plain", np.inf, "'1501' is infinite at observation 11"),
        ((3200, 40), "counts", -1, "needs counts"),
    ],
)
def test_a_bad_value_anywhere_is_named(shape, noise, value, said):
    data = planted(shape, noise)[0]
    data[(3001, 11) if shape[0] > shape[1] else (11, 1501)] = value
    with pytest.raises(fabcv.InputError, match=said):
        fabcv.fit(in_chunks(data), noise="counts" if noise == "counts" else None)


@pytest.mark.parametrize("options", [{"selector": "pa"}, {"noise": "ordinal"}])
def test_what_needs_every_observation_is_refused(options):
    with pytest.raises(fabcv.InputError, match="needs all of this data in memory"):
        fabcv.fit(in_chunks(planted(TALL)[0]), **options)


def test_chunks_that_cannot_fit_are_refused_with_ones_that_can(monkeypatch):
    monkeypatch.setattr(passes, "available_bytes", lambda: 2_000_000)
    values, reads = planted((60, 4800))[0].values.reshape(-1, 60, 80), Counter()
    data = xr.DataArray(values, dims=("time", "lat", "lon"))
    with pytest.raises(fabcv.InputError, match="chunks=") as refusal:
        fabcv.fit(counting(data.chunk(time=5), reads), 2, variables=["lat", "lon"], n_jobs=1)
    assert not reads
    chunks = json.loads(re.search(r"chunks=(\{.*\})", str(refusal.value))[1])
    assert fabcv.fit(data.chunk(chunks), 2, variables=["lat", "lon"], n_jobs=1)["n_factors"] == 2


@pytest.mark.parametrize(("shape", "options"), [(TALL, {"reps": 8}), ((200, 100), {"k": 2})])
def test_one_bar_moves_forward(shape, options):
    with redirect_stderr(io.StringIO()) as shown:
        fabcv.fit(in_chunks(planted(shape)[0]), **options, progress=True)
    lines = re.findall(r"(\w+): +(\d+)", shown.getvalue())
    shares = [int(share) for _, share in lines]
    assert {title for title, _ in lines} == {"Reading"}
    assert shares == sorted(shares) and shares[-1] == 100


def with_detail_of(data, function):
    fit = fabcv.fit(data, 2)
    return fit.assign(
        detail=fit["data"].copy(data=fit["data"].data.map_blocks(function, dtype=float))
    )


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_saving_tells_how_far_it_has_come(scheduler, tmp_path):
    fit, shares = with_detail_of(in_chunks(planted(TALL)[0]), np.negative), []
    with dask.config.set(scheduler=scheduler), reporting_to(lambda at: shares.append(at.share)):
        fabcv.save(fit, tmp_path / "fit.nc")
    assert shares == sorted(shares) and len(set(shares)) > 10
    np.testing.assert_array_equal(fabcv.load(tmp_path / "fit.nc")["detail"], -fit["data"])


def test_an_interrupted_save_stops_its_tiles_and_leaves_no_file(tmp_path):
    stop, finished = threading.Event(), []

    def slow(block):
        for _ in range(200 * bool(block.size)):
            stop.set()
            stop_if_cancelled()
            time.sleep(0.001)
        finished.append(block.size)
        return block

    fit = with_detail_of(in_chunks(planted(TALL)[0]), slow)
    with stopped_by(stop), pytest.raises(CancelledError):
        fabcv.save(fit, tmp_path / "fit.nc")
    assert not any(finished) and not list(tmp_path.iterdir())


def test_a_cancelled_fit_stops_reading():
    stop, reads = threading.Event(), Counter()
    data = counting(in_chunks(planted(TALL)[0], (40, 1)), reads)
    data = data.copy(
        data=data.data.map_blocks(lambda block: (stop.set(), block)[1], meta=np.empty((0, 0)))
    )
    with stopped_by(stop), pytest.raises(CancelledError):
        fabcv.fit(data, n_jobs=1)
    assert len(reads) < 5


def test_a_cluster_that_loses_a_worker_gives_the_same_answer(tmp_path):
    distributed = pytest.importorskip("distributed")
    data, tally = in_chunks(planted(TALL, "levels")[0], (8, 1)), tmp_path / "reads"
    expected = fabcv.fit(data, reps=8)
    fabcv.fit(counting(data, reads := Counter()), reps=8)

    def read(block, block_id):
        if block_id == (6, 0):
            with tally.open("a") as file:
                file.write(".")
            if tally.read_text() == "..":  # in the second pass
                worker = distributed.get_worker()
                worker.loop.add_callback(worker.close, executor_wait=False)
                time.sleep(0.5)
        return block

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        warnings.catch_warnings(action="ignore"),
        dask.config.set({"temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = fabcv.fit(data.copy(data=data.data.map_blocks(read, meta=data.data._meta)), reps=8)
        assert len(client.nthreads()) == 1
        fabcv.save(expected.assign(detail=-expected["data"]), tmp_path / "fit.nc")
    np.testing.assert_array_equal(fabcv.load(tmp_path / "fit.nc")["detail"], -expected["data"])
    assert len(tally.read_text()) == reads[6, 0] + 1
    xr.testing.assert_identical(found.drop_vars("data"), expected.drop_vars("data"))


@pytest.mark.parametrize("shape", [(10, 5_000_000), (5_000_000, 10)])
def test_a_pass_over_a_sample_reads_no_larger_tiles_than_one_over_all(shape):
    whole = ChunkedSubmatrix.whole(da.zeros(shape))
    some = np.arange(0, max(shape), 2500)
    sample = whole.only(some) if whole.is_wide else whole.at(some)
    assert math.prod(map(max, sample.chunks)) < 2 * whole.tile_cells
