"""A problem whose rank is that of the latent variables."""

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.errors import InputError
from fabcv.explain.findings import code_of, finding
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.problem import Problem, prepared_from
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.ordinal.items import MOST_ANSWERS
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.pattern.moments import basis_of
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.ordinal import MOST_ITEMS


def _check(problem: Problem) -> None:
    settings, size = problem.settings, len(problem.rows)
    obstacles = {
        "the answers themselves, not their correlations": OBSERVATIONS in problem.matrix.data.attrs,
        "`center` left on, since its thresholds are each item's centre": not settings.center,
        "`fabcv.fit` with a selector or `k`: it does not denoise": settings.chooser == "estimator",
        f"at most {MOST_ITEMS:,} variables, and there are {size:,}": size > MOST_ITEMS,
    }
    for need in (need for need, stands in obstacles.items() if stands):
        raise InputError(f'`noise="ordinal"` needs {need}.')
    needed = (4 * MOST_ANSWERS + 64) * size * problem.source.shape[1]
    check_memory(needed, "Tabulating these answers", "Use a part of the data.")


def answers_of(problem: Problem) -> tuple[Floats, Floats]:
    """Those of the variables that vary, and the covariates."""
    values = problem.source.only(problem.varying).take(slice(None))
    known = np.empty((0, values.shape[1]))
    if problem.covariates is not None:
        known = problem.covariates.terms[:, problem.columns]
    return values, known


def _stand_in(correlation: Floats, problem: Problem) -> Floats:
    """Made-up observations with these correlations, and none with the known effects."""
    known, dof = basis_of(problem.design.terms), problem.prepared.shape[1]
    values, vectors = linalg.eigh(correlation)
    kept = slice(min(int((values > 0).sum()), dof))
    rng = generator(problem.settings.seed, Stream.STAND_IN)
    draws = rng.standard_normal((known.shape[1], kept.stop))
    frame = np.linalg.qr(draws - known.T @ (known @ draws))[0]
    return vectors[kept].T * np.sqrt(dof * values[kept]) @ frame.T


def take_as_ordinal(problem: Problem, *, for_bcv: bool) -> None:
    """Every rule for the rank then reads a stand-in for the latent variables."""
    _check(problem)
    problem.latent = latent = Latent.behind(*answers_of(problem))
    continuous = np.flatnonzero(latent.items.sizes[: latent.size] == 0)
    if len(continuous) == latent.size:
        raise InputError(
            f'`noise="ordinal"` needs items with at most {MOST_ANSWERS} different answers, and '
            "every variable has more. Leave `noise` unset."
        )
    count, others = latent.size - len(continuous), problem.names(continuous)
    problem.matrix.notes.append(finding("ordinal_items", count=count, others=others))
    # A rare answer is far out only if the answers are taken for measurements.
    problem.warnings[:] = [said for said in problem.warnings if code_of(said) != "outliers"]
    if problem.settings.k is None:
        problem.missing_cells = 0
        problem.prepared, _ = prepared_from(
            Submatrix.whole(_stand_in(latent.for_rank(), problem)), problem.design, problem.mixing,
            scale=True, has_missing=False, reduce=for_bcv,
        )  # fmt: skip
