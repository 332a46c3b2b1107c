"""Data whose rank is that of the latent variables."""

from dataclasses import replace

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.errors import InputError
from fabcv.explain.findings import Said, code_of, finding
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.published.prepare import Prepared, prepared_from
from fabcv.labelled.table import Table
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.ordinal.items import MOST_ANSWERS
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.ordinal import MOST_ITEMS


def _check(table: Table) -> None:
    settings, size = table.settings, len(table.rows)
    obstacles = {
        "the answers themselves, not their correlations": OBSERVATIONS in table.matrix.data.attrs,
        "`center` left on, since its thresholds are each item's centre": not settings.center,
        "`fabcv.fit` with a selector or `k`: it does not denoise": settings.chooser == "estimator",
        f"at most {MOST_ITEMS:,} variables, and there are {size:,}": size > MOST_ITEMS,
    }
    for need in (need for need, stands in obstacles.items() if stands):
        raise InputError(f'`noise="ordinal"` needs {need}.')
    needed = (4 * MOST_ANSWERS + 64) * size * table.source.shape[1]
    check_memory(needed, "Tabulating these answers", "Use a part of the data.")


def answers_of(table: Table) -> tuple[Floats, Floats]:
    """Those of the variables that vary, and the covariates."""
    values = table.source.only(table.varying).take(slice(None))
    known = np.empty((0, values.shape[1]))
    if table.covariates is not None:
        known = table.covariates.terms[:, table.columns]
    return values, known


def _pseudo_data(correlation: Floats, table: Table) -> Floats:
    """Made-up observations with these correlations, and none with the known effects."""
    known, dof = basis_of(table.design.terms), table.shape[1]
    values, vectors = linalg.eigh(correlation)
    kept = slice(min(int((values > 0).sum()), dof))
    rng = generator(table.settings.seed, Stream.PSEUDO_DATA)
    draws = rng.standard_normal((known.shape[1], kept.stop))
    frame = np.linalg.qr(draws - known.T @ (known @ draws))[0]
    return vectors[kept].T * np.sqrt(dof * values[kept]) @ frame.T


def as_ordinal(prepared: Prepared, *, for_bcv: bool) -> Prepared:
    """Every rule for the rank then reads pseudo-data for the latent variables."""
    _check(table := prepared.table)
    latent = Latent.behind(*answers_of(table))
    continuous = np.flatnonzero(latent.items.sizes[: latent.size] == 0)
    if len(continuous) == latent.size:
        raise InputError(
            f'`noise="ordinal"` needs items with at most {MOST_ANSWERS} different answers, and '
            "every variable has more. Leave `noise` unset."
        )
    count, others = latent.size - len(continuous), table.names(continuous)
    notes = [*table.said.notes, finding("ordinal_items", count=count, others=others)]
    # A rare answer is far out only if the answers are taken for measurements.
    doubts = [said for said in table.said.warnings if code_of(said) != "outliers"]
    table = replace(table, said=Said(notes, doubts))
    if table.settings.k is not None:
        return replace(prepared, table=table, latent=latent)
    data, _ = prepared_from(
        Submatrix.whole(_pseudo_data(latent.for_rank(), table)), table.design,
        prepared.rotation_rng,
        scale=True, has_missing=False, reduce=for_bcv,
    )  # fmt: skip
    return Prepared(replace(table, missing_cells=0), data, prepared.rotation_rng, latent)
