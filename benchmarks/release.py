"""Runs functions under the last release, in another process, for comparison in one run."""

import importlib
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import warnings
from functools import cache
from pathlib import Path

COMMIT = "6bd5ce2"
HERE = Path(__file__).parent


@cache
def _checkout():
    folder = tempfile.TemporaryDirectory()
    packed = subprocess.check_output(["git", "archive", COMMIT, "fabcv"], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder.name, filter="data")
    subprocess.check_call([sys.executable, f"{folder.name}/fabcv/numerics/linalg/kernel/build.py"])
    return folder


class Version:
    """`Version(released=True)("module.function", *arguments)`, for a module in this folder."""

    def __init__(self, *, released):
        path = [_checkout().name if released else str(HERE.parent), str(HERE)]
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def start(self, *call):
        pickle.dump(call, self._process.stdin)
        self._process.stdin.flush()

    def result(self):
        return pickle.load(self._process.stdout)

    def __call__(self, *call):
        self.start(*call)
        return self.result()


def versions(labels=()):
    """By label: "release", "now" for the working tree, or by default both."""
    released = {"release": True, "now": False}
    return {label: Version(released=released[label]) for label in labels or released}


def each(versions, *call):
    """The result under each version. They work at the same time, so this is not for timing."""
    for version in versions.values():
        version.start(*call)
    return {label: version.result() for label, version in versions.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    while sys.stdin.buffer.peek(1):
        name, *arguments = pickle.load(sys.stdin.buffer)
        module, function = name.split(".")
        pickle.dump(
            getattr(importlib.import_module(module), function)(*arguments), sys.stdout.buffer
        )
        sys.stdout.flush()
