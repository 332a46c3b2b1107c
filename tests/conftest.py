import os
import signal

import pytest
from real_data import FOLDER as REAL_DATA

from fabcv.numerics.linalg import kernel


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
