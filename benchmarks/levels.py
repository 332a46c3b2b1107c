"""How often each rule that is a test finds a factor in simulated white noise."""

import numpy as np

from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.rules.choice import NotApplicable, Request
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.published.rules.table import choose

RULES = ("pa", "horn", "signflip", "dpa", "kn", "csv", "bartlett", "ed", "ne", "dyson")
SIZES = ((10, 200), (30, 100), (50, 50), (100, 30))
DATA_SETS = 1000


def alarms(name, size):
    rng, found = np.random.default_rng([*size, 1]), []
    for seed in range(DATA_SETS):
        noise = Submatrix.whole(rng.standard_normal(size))
        spectra = Spectra(prepare_complete(noise, Design.of(size[1], center=True))[0])
        try:
            found.append(choose(name, spectra, Request(draws=19, seed=seed)).rank > 0)
        except NotApplicable:
            return "–"
    return f"{np.mean(found):.1%}"


if __name__ == "__main__":
    print("| Rule |", " | ".join(f"{rows} × {columns}" for rows, columns in SIZES), "|")
    with workers(1):
        for name in RULES:
            print(
                f"| `{name}` |", " | ".join(alarms(name, size) for size in SIZES), "|", flush=True
            )
