"""Writing under limits, and after a run that was killed."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil
import pytest
from samples import frame, quietly

import fabcv
from fabcv._support.memory import available_bytes
from fabcv.cli import main
from fabcv.io import writing
from fabcv.io.atomic import replacing_all

resource = pytest.importorskip("resource")


@contextmanager
def limited(kind, size):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


def test_a_full_disk_is_one_line_and_loses_nothing(tmp_path):
    frame(20, 400).to_csv(tmp_path / "a.csv")
    (out := tmp_path / "out").mkdir()
    (out / "fit.nc").write_text("earlier")
    flags = "-k", "2", "--out", out, "--overwrite"
    done = subprocess.run(
        [sys.executable, "-B", "-m", "fabcv", "fit", tmp_path / "a.csv", *flags],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True, text=True,
    )  # fmt: skip
    said = f"fabcv: error: Cannot write to {out}: File too large. Nothing there was changed.\n"
    assert (done.returncode, done.stderr) == (1, said)
    assert [one.read_text() for one in out.iterdir()] == ["earlier"]


def test_room_for_a_large_file_is_checked_first(tmp_path, monkeypatch):
    fit = quietly(fabcv.fit, frame(20, 4000), k=2)
    monkeypatch.setattr(writing, "_MOST_BUFFERED", 0)
    fabcv.save(fit, path := tmp_path / "fit.nc")
    size = path.stat().st_size
    with (
        pytest.raises(OSError, match=r"to \S+fit.nc: File too"),
        limited(resource.RLIMIT_FSIZE, size - 1),
    ):
        fabcv.save(fit, path)
    assert fabcv.load(path)["loadings"].equals(fit["loadings"])


def test_what_a_killed_run_left_is_removed_but_not_a_live_runs(tmp_path):
    for part in ("new", "old"):
        (tmp_path / ".abcd1234.part" / part).mkdir(parents=True)
    (tmp_path / ".abcd1234.part" / "old" / "moved.csv").write_text("earlier")
    (tmp_path / ".users_ow.part").mkdir()
    with replacing_all(tmp_path) as live:
        (live / "a.csv").touch()
        with replacing_all(tmp_path):
            pass
    assert {one.name for one in tmp_path.iterdir()} == {".users_ow.part", "a.csv", "moved.csv"}


@pytest.mark.skipif(not psutil.LINUX, reason="Only Linux enforces the limit.")
def test_the_memory_guard_sees_the_limit_of_address_space():
    with limited(resource.RLIMIT_AS, psutil.Process().memory_info().vms + 2**27):
        assert 0 < available_bytes() <= 2**27 + 2**22


@pytest.mark.parametrize("flags", [[], ["--variables", "rows"]])
def test_genes_that_came_in_rows_go_back_in_rows(tmp_path, flags):
    heading = "thing" if flags else "gene_id"
    table = frame(60, 12, noise=0.01).T.rename_axis(heading)
    table.to_csv(tmp_path / "a.csv")
    assert main(["denoise", str(tmp_path / "a.csv"), "--out", str(tmp_path), *flags]) == 0
    signal = pd.read_csv(tmp_path / "signal.csv", index_col=heading)
    assert (list(signal.index), list(signal)) == (list(table.index), list(table))
    np.testing.assert_allclose(signal, table, atol=0.1)
