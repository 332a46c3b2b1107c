"""Memory and time on tall data, the cost of a repeat on wide data, and fits that share cores."""

import json
import subprocess
import sys
import tempfile
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from speed import timed

import fabcv


def child(task, *arguments):
    command = [sys.executable, __file__, task, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def fit_a_file(path):
    """In a fresh process: peak resident memory, which includes the input, and time."""
    process, peak, done = psutil.Process(), [0], threading.Event()
    interpreter = process.memory_info().rss

    def watch():
        while not done.wait(0.002):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch).start()
    data = np.load(path)
    seconds, fit = timed(lambda: fabcv.fit(data, k_max=20, reps=12))
    done.set()
    used = peak[0] - interpreter - fit["bcv_error_by_variable"].nbytes
    print(json.dumps([seconds, used / data.nbytes]))


def tall():
    print("| Size | Type | fit, s | Peak memory over the input's |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for n_variables, types in ((20_000, ["float64"]), (200_000, ["float64", "float32"])):
            data = fabcv.simulate(2, n_variables, 200)["data"].values.T
            for dtype in types:
                np.save(Path(folder, "y.npy"), np.ascontiguousarray(data, dtype))
                seconds, ratio = json.loads(child("memory", Path(folder, "y.npy")).communicate()[0])
                print(
                    f"| {n_variables:,} × 200 | {dtype} | {seconds:.2f} | {ratio:.2f}× |",
                    flush=True,
                )


def wide():
    for n_observations in (4096, 262_144):
        data = fabcv.simulate(2, 10, n_observations)["data"]
        few, many = (
            timed(lambda r=r, d=data: fabcv.bcv(d, k_max=20, reps=r), 3)[0] for r in (200, 1000)
        )
        print(f"10 × {n_observations:,}: {(many - few) / 800 * 1e3:.2f} ms for each further repeat")


def one_fit(data):
    return fabcv.fit(data, k_max=20, reps=12)


def fit_when_told():
    data = fabcv.simulate(2, 500, 500)["data"]
    print("ready", flush=True)
    for _ in sys.stdin:
        one_fit(data)
        print("done", flush=True)


def shared():
    def tell(processes):
        for process in processes:
            print(file=process.stdin, flush=True)
        for process in processes:
            process.stdout.readline()

    four = [child("wait") for _ in range(4)]
    for process in four:
        process.stdout.readline()
    in_turn = timed(lambda: [tell([process]) for process in four])[0]
    at_once = timed(lambda: tell(four))[0]
    for process in four:
        process.communicate()
    print(f"Four processes at once: {at_once / in_turn:.2f}× the time of the four in turn")
    data = [fabcv.simulate(2, 500, 500)["data"]] * 4
    in_turn = timed(lambda: list(map(one_fit, data)))[0]
    with ThreadPoolExecutor(4) as pool:
        at_once = timed(lambda: list(pool.map(one_fit, data)))[0]
    print(f"Four threads at once: {at_once / in_turn:.2f}×")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fabcv.fit(fabcv.simulate(2, 50, 50), reps=2)  # the first call pays for lazy imports
    parts = {"tall": tall, "wide": wide, "shared": shared}
    tasks = {**parts, "memory": fit_a_file, "wait": fit_when_told}
    if len(sys.argv) > 1:
        tasks[sys.argv[1]](*sys.argv[2:])
    else:
        for part in parts.values():
            part()
