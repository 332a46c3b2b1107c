"""The cost of `import fabcv` over that of `import xarray`, each in a new interpreter."""

import statistics
import subprocess
import sys


def seconds(module):
    program = (
        f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    )
    return float(subprocess.check_output([sys.executable, "-c", program]))


if __name__ == "__main__":
    pairs = [(seconds("fabcv"), seconds("xarray")) for _ in range(15)]
    ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"import fabcv {ours:.2f} s, import xarray {theirs:.2f} s: {ours / theirs:.2f}×")
