"""The paper's six scenarios, the four categories of factor, and labelled simulated data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.provenance import provenance
from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats
from fabcv.numerics.sampler import Sample, draw
from fabcv.numerics.theory.thresholds import detection_threshold, estimation_threshold

CATEGORIES = ("strong", "useful", "harmful", "undetectable")
SCENARIOS = {
    number: dict(zip(CATEGORIES, counts, strict=True))
    for number, counts in enumerate(
        [(0, 6, 1, 1), (2, 4, 1, 1), (3, 3, 1, 1), (3, 1, 3, 1), (1, 3, 3, 1), (0, 1, 6, 1)], 1
    )
}

Scenario = int | Mapping[str, int] | Sequence[float] | Floats


@shared_docs
def categorize(strength: ArrayLike, n_variables: int, n_observations: int) -> NDArray[np.str_]:
    """Name the category of each factor strength.

    An undetectable factor leaves no trace in the eigenvalues. A harmful one does, but keeping it
    adds more noise than signal. A useful one improves the estimate of the signal. A strong one
    explains a fixed share of the variance: the paper's "of order N" is read as "at least N".

    Parameters
    ----------
    strength : array_like
        Strengths d²: each factor's variance, summed over the variables, in units of the noise's.
    n_variables, n_observations : int
        The size of the matrix, N and n.

    Returns
    -------
    numpy.ndarray of str
        The category of each strength.

    {references}

    Examples
    --------
    >>> categorize([0.5, 2, 10, 800], 500, 500).tolist()
    ['undetectable', 'harmful', 'useful', 'strong']
    """
    useful = estimation_threshold(n_variables, n_observations)
    edges = [detection_threshold(n_variables, n_observations), useful, max(useful, n_variables)]
    return np.array(CATEGORIES[::-1])[np.digitize(np.asarray(strength, float), edges)]


def plain(scenario: Scenario) -> int | dict[str, int] | list[float]:
    """The scenario, checked, in a form that JSON can hold."""
    if isinstance(scenario, Mapping):
        for name in scenario:
            validation.one_of("A scenario's key", name, CATEGORIES)
        return {n: validation.whole_number(n, scenario.get(n, 0), least=0) for n in CATEGORIES}
    if np.ndim(scenario) == 1:
        values: Any = scenario
        listed = np.asarray(values, dtype=object).tolist()
        return sorted((validation.non_negative("A strength", one) for one in listed), reverse=True)
    if isinstance(scenario, int | np.integer) and scenario in SCENARIOS:
        return int(scenario)
    raise InputError(
        "scenario must be a number from 1 to 6, counts such as {'strong': 2, 'useful': 3}, "
        f"or a list of strengths, not {scenario!r}."
    )


def strengths(scenario: Scenario, n_variables: int, n_observations: int) -> tuple[Floats, Any]:
    """The d², largest first, and their categories."""
    spec = plain(scenario)
    if isinstance(spec, list):
        values, names = np.array(spec), categorize(spec, n_variables, n_observations)
    else:
        counts = SCENARIOS[spec] if isinstance(spec, int) else spec
        detection = detection_threshold(n_variables, n_observations)
        estimation = estimation_threshold(n_variables, n_observations)
        values = np.concatenate([
            (np.arange(counts["strong"]) + 1.5) * n_variables,
            (np.arange(counts["useful"]) + 1.5) * estimation,
            np.linspace(detection, estimation, counts["harmful"] + 2)[1:-1],
            np.linspace(0, detection, counts["undetectable"] + 2)[1:-1],
        ])  # fmt: skip
        names = np.repeat(CATEGORIES, [counts[name] for name in CATEGORIES])
    if len(values) > min(n_variables, n_observations):
        raise InputError(
            f"{len(values)} factors need at least that many variables and observations, "
            f"not {n_variables} and {n_observations}."
        )
    order = np.argsort(-values, kind="stable")
    return values[order], names[order]


def sample(
    scenario: Scenario,
    n_variables: int,
    n_observations: int,
    dispersion: float,
    seed: int,
    *,
    listed_order: bool = False,
) -> Sample:
    """The order of the strengths decides which factors gather on the quiet variables."""
    values, names = strengths(scenario, n_variables, n_observations)
    if listed_order:
        values = np.concatenate([values[names == name][::-1] for name in CATEGORIES])
    return draw(values, n_variables, n_observations, dispersion, seed)


@shared_docs
def simulate(
    scenario: Scenario,
    n_variables: int,
    n_observations: int,
    *,
    noise_dispersion: float = 1,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate a matrix with known factors, as in the paper's Appendix A.1.

    Parameters
    ----------
    scenario : int, dict or list of float
        1 to 6 for a mix of factors from the paper's Table 1; counts by category, such as
        ``{"strong": 2, "useful": 3}``; or a list of strengths d².
    n_variables, n_observations : int
        The size of the matrix.
    noise_dispersion : float, default 1
        The variance of the noise variances, which are inverse gamma with mean 1. At 0 all are
        equal.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    xarray.Dataset
        ``data`` and ``signal`` (variable, observation), ``noise_variance`` (variable) and
        ``strength`` (factor), the last with a ``category`` coordinate.

    See Also
    --------
    fabcv.study.categorize : What the categories mean.

    {references}

    Examples
    --------
    >>> simulate(4, 100, 200)["category"].values.tolist()[2:5]
    ['strong', 'useful', 'harmful']
    """
    n_variables = validation.whole_number("n_variables", n_variables, least=1)
    n_observations = validation.whole_number("n_observations", n_observations, least=1)
    dispersion = validation.non_negative("noise_dispersion", noise_dispersion)
    seed = validation.whole_number("seed", seed, least=0)
    values, names = strengths(scenario, n_variables, n_observations)
    drawn = draw(values, n_variables, n_observations, dispersion, seed)
    settings = {"scenario": plain(scenario), "noise_dispersion": dispersion}
    matrix = ("variable", "observation")
    return xr.Dataset(
        {
            "data": (matrix, drawn.data, {"simulated": "yes"}),
            "signal": (matrix, drawn.signal, {"simulated": "yes"}),
            "noise_variance": ("variable", drawn.noise_variance),
            "strength": ("factor", values),
        },
        coords={
            "variable": np.arange(n_variables),
            "observation": np.arange(n_observations),
            "factor": np.arange(1, len(values) + 1),
            "category": ("factor", names),
        },
        attrs=provenance("simulation", seed, settings),
    )
