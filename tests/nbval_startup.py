"""Runs first in nbval's kernels. On a busy machine a progress bar would be unexpected output."""

from fabcv._support import progress

progress._LONG_WORK_SECONDS = float("inf")
