import gc
import os
import signal

import pytest
from real_data import FOLDER as REAL_DATA

from fabcv.numerics.linalg import kernel

# The starts of the ids of the tests that `make test` leaves to `make test-slow`.
SLOW = (
    "notebooks/",
    "tests/released/test_notebooks.py",
    "tests/released/test_numbers.py::test_the_numbers_stand[streamed",
    "tests/project/test_packaging.py::test_the_wheel_",
    "tests/project/test_packaging.py::test_with_no_compiler_",
    "tests/widgets/test_app",
    "tests/widgets/test_browser",
    "tests/study/test_runner.py::test_killed_and_restarted_",
    "tests/study/test_runner.py::test_on_a_dask_cluster_",
    "tests/io/test_store.py::test_any_fit_that_can_be_made_",
    # Sweeps over many seeds or shapes.
    "tests/labelled/test_intervals.py::test_they_are_as_wide_as_the_spread_",
    "tests/labelled/test_lazy.py::test_a_streamed_fit_is_as_good_",
    "tests/model/test_hard_cases.py::test_the_rank_is_right_in_nine_seeds_",
    "tests/numerics/test_bcv.py::test_cube_equals_the_equations_on_random_",
    "tests/plot/test_plots.py::test_ranks_0_and_1_work_",
    "tests/released/test_stored_files.py::test_every_variable_comes_back",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW) or "real_data" in getattr(item, "fixturenames", ()):
            item.add_marker("slow")


def pytest_collection_finish():
    """Or every full garbage collection would walk through all that the tests import."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """Other people's data, which the project may not carry. docs/development.md lists it."""
    if not REAL_DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("The real data sets are absent. Set FABCV_TEST_DATA to their folder.")
    return REAL_DATA


@pytest.fixture
def interruptible():
    """A shell's background job starts with SIGINT ignored, and its children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(params=["compiled", "twin"])
def either_kernel(request, monkeypatch):
    """Runs a test with the compiled kernel, and again with its NumPy twin."""
    if request.param == "twin":
        monkeypatch.setattr(kernel, "library", lambda: None)
    elif not kernel.library():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(kernel.description())
