"""Simulated tissues, in place of the 16 of AGEMAP."""

import numpy as np
import xarray as xr

_TISSUES, _GENES, _RESPONDING, _HIDDEN = 6, 2000, 100, 4


def simulated_tissues() -> dict[str, xr.DataArray]:
    """The same genes respond to age in each. Its hidden factors are its own, and go with age."""
    rng = np.random.default_rng(0)
    age, sex = np.repeat([1.0, 6, 16, 24], 10), np.tile(["female", "male"], 20)
    standard_age = (age - age.mean()) / age.std()
    effects = 0.5 * rng.choice([-1, 1], _GENES) * (np.arange(_GENES) < _RESPONDING)
    labels = {
        "variable": [f"g{number}" for number in range(_GENES)],
        "age": ("observation", age),
        "sex": ("observation", sex),
    }

    def tissue() -> xr.DataArray:
        hidden = rng.normal(size=(len(age), _HIDDEN)) + np.outer(
            standard_age, rng.normal(0, 0.5, _HIDDEN)
        )
        loadings = rng.normal(size=(_HIDDEN, _GENES)) / np.arange(1, _HIDDEN + 1)[:, None]
        noise = rng.normal(size=(len(age), _GENES)) * rng.uniform(0.5, 1.5, _GENES)
        values = np.outer(standard_age, effects) + hidden @ loadings + noise
        return xr.DataArray(values, labels, ("observation", "variable"), attrs={"simulated": "yes"})

    return {f"tissue {number + 1}": tissue() for number in range(_TISSUES)}
