"""Example data: one real element map and one simulated."""

import importlib.util
from pathlib import Path
from typing import Literal

import numpy as np
import scipy
import xarray as xr

from fabcv._support import validation
from fabcv._support.extras import missing_extra

# Invented counts for five phases. They have the spread of scales of real maps, and no more.
_PHASES = {
    #      matrix olivine calcic metal sulfide
    "Na": (14, 2, 30, 1, 1),
    "Mg": (420, 900, 160, 10, 15),
    "Al": (90, 10, 620, 5, 5),
    "Si": (640, 720, 560, 20, 25),
    "P": (5, 2, 4, 16, 3),
    "S": (40, 4, 5, 10, 520),
    "Cl": (4, 2, 7, 2, 2),
    "K": (6, 2, 12, 1, 1),
    "Ca": (120, 20, 1100, 10, 10),
    "Ti": (6, 3, 42, 2, 2),
    "Cr": (16, 12, 6, 8, 22),
    "Mn": (12, 15, 3, 2, 4),
    "Fe": (1000, 260, 60, 3000, 2000),
    "Co": (5, 2, 1, 26, 8),
    "Ni": (45, 5, 3, 330, 90),
}


def _rock() -> xr.DataArray:
    import h5py

    # Finding the package without importing it spares its slow start and its plotting settings.
    spec = importlib.util.find_spec("epmatools")
    if spec is None or spec.origin is None:
        raise missing_extra("epmatools", "examples")
    with h5py.File(Path(spec.origin).parent / "data" / "maps" / "ex1.h5", "r") as file:
        maps = {name: m[()] for name, m in file["Demo/maps"].items() if name != "COMPO"}
    source = "Microprobe map of a garnet-bearing rock, from epmatools (Ondrej Lexa, MIT licence)"
    return _maps(np.stack(list(maps.values())), list(maps), {"source": source})


def _meteorite_like() -> xr.DataArray:
    rng = np.random.default_rng(0)
    # Smooth random fields compete for each pixel. The handicaps make metal and sulfide rare.
    widths, handicaps = (8, 6, 7, 3, 2.5), np.array([0.6, 0, -0.3, -1.0, -1.1])
    fields = np.array(
        [scipy.ndimage.gaussian_filter(rng.normal(size=(64, 128)), w) for w in widths]
    )
    fields = fields / fields.std(axis=(1, 2), keepdims=True) + handicaps[:, None, None]
    shares = np.exp(6 * fields)
    signal = np.tensordot(np.array(list(_PHASES.values())), shares / shares.sum(axis=0), axes=1)
    spread = np.sqrt(signal.mean(axis=(1, 2))) * rng.uniform(1, 4, len(_PHASES))
    values = signal + spread[:, None, None] * rng.standard_normal(signal.shape)
    attributes = {"source": "Simulated by fabcv: five phases in Gaussian noise", "simulated": "yes"}
    return _maps(values, list(_PHASES), attributes)


def _maps(values: np.ndarray, names: list[str], attributes: dict[str, str]) -> xr.DataArray:
    labels = {"variable": np.array(names, dtype=object)}
    return xr.DataArray(values, dims=("variable", "y", "x"), coords=labels, attrs=attributes)


ExampleName = Literal["rock", "meteorite_like"]
EXAMPLES = {"rock": _rock, "meteorite_like": _meteorite_like}


def example(name: ExampleName = "rock") -> xr.DataArray:
    """Load element maps to try fabcv on.

    Parameters
    ----------
    name : {"rock", "meteorite_like"}, default "rock"
        ``"rock"`` is real: X-ray counts of 12 elements × 230 × 270, from Ondrej Lexa's package
        epmatools (extra ``examples``). ``"meteorite_like"`` is simulated, in the shape of the
        paper's meteorite: 15 × 64 × 128.

    Returns
    -------
    xarray.DataArray
        The maps (variable, y, x).

    Examples
    --------
    >>> example("meteorite_like").attrs["simulated"]
    'yes'
    """
    return EXAMPLES[validation.one_of("The example", name, EXAMPLES)]()
