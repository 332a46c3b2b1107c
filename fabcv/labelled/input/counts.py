"""The scale of the tests: the values as they are, or log₂ with or without library sizes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fabcv._support.memory import check_memory
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.checks.data import is_skewed, look_like_counts
from fabcv.explain.findings import finding
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.values import check_values
from fabcv.numerics.arrays import Floats
from fabcv.numerics.confounding import libraries
from fabcv.numerics.data.design import Design, independent
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import survey
from fabcv.numerics.model.scale import Scale

_SKEW = 5
_SMALL = 0.05  # of values with no unit, such as TPM: the share that is too low to test


@dataclass(frozen=True)
class Tested:
    matrix: Matrix
    in_logs: bool = False
    depths: Floats | None = None  # of counts: each observation's log₂ library size


def _with(matrix: Matrix, values: Floats, *notes: str) -> Matrix:
    data = matrix.data.copy(deep=False, data=values.reshape(matrix.data.shape))
    return replace(matrix, data=data, notes=[*matrix.notes, *notes])


def _in_logs(matrix: Matrix, added: float = 0) -> Tested:
    whole = Submatrix.whole(matrix.values)
    if not added:
        check_values(matrix, whole, survey(whole), "log", '`noise="log"`')
    said = finding("tested_logs", added=added)
    return Tested(_with(matrix, np.log2(whole.take() + added), said), True)


def _normalised(matrix: Matrix, unit: float = 1) -> Tested:
    """Variables with too few counts to test are left out, with a note."""
    counts = matrix.values
    whole = Submatrix.whole(counts)
    check_values(matrix, whole, survey(whole), "counts", "`counts=True`")
    check_memory(24 * counts.size, "Taking logs of this data", "Use a part of it.")
    if (empty := np.flatnonzero(np.nansum(counts, axis=0) == 0)).size:
        raise InputError(
            f"The observations {listing(map(matrix.observation_label, empty.tolist()))} have no "
            "counts. Drop them."
        )
    sizes = libraries.library_sizes(counts)
    values, enough = libraries.log_counts(counts, sizes, unit)
    least, among = float(f"{libraries.LEAST_COUNT * unit:.2g}"), libraries.LEAST_SAMPLES
    if not enough.any():
        raise InputError(
            f"No variable reaches {least:g} counts in {among} observations, which a test needs."
        )
    notes = [finding("normalised_counts", ratio=sizes.max() / sizes.min())]
    if dropped := (~enough).sum():
        notes.append(finding("too_few_counts", count=dropped, least=least, observations=among))
    matrix = _with(matrix, values, *notes)
    return Tested(replace(matrix, data=matrix.data.isel(variable=enough)), True, np.log2(sizes))


def _often_whole(sample: Floats) -> bool:
    """As estimated counts are, where a gene shares no reads with another."""
    whole = (np.abs(sample - sample.round()) < 1e-3)[sample > 0]
    return bool(whole.size and whole.mean() > 1 / 3)


def _base_of_logged_counts(sample: Floats) -> float | None:
    """If many of the values are log(1 + a whole number), and those look like counts."""
    if 0 <= np.nanmin(sample) <= np.nanmax(sample) < 40:
        for base in (math.e, 2):
            counts = base**sample - 1
            if _often_whole(counts) and look_like_counts(counts.round(), _SKEW):
                return base
    return None


def _are_many(matrix: Matrix) -> bool:
    """Among a few variables, library sizes would take out any effect that most of them share."""
    return len(matrix.data) >= libraries.FEWEST_GENES


def _chosen_link(matrix: Matrix, effects: Floats) -> Link:
    """Only skewed values are logged. Effects are then fold changes, so logs need only not lose."""
    if not is_skewed(matrix.sample, _SKEW):
        return Link()
    whole = Submatrix.whole(matrix.values)
    cells, terms = survey(whole), Design.of(whole.width, center=True, covariates=effects).terms
    if cells.negative.any() or cells.infinite.any() or not np.isfinite(terms).all():
        return Link()
    design = Design(terms[independent(terms)], intercept=True)
    return Scale.chosen(whole, design, cells, told=False, leaning=_are_many(matrix)).link


def on_tested_scale(matrix: Matrix, effects: Floats, counts: bool | None, noise: str) -> Tested:
    """Unless it is told, the default model chooses, given the `effects` (term, observation)."""
    if counts or (counts is None and noise == "counts"):
        return _normalised(matrix)
    if noise == "log":
        return _in_logs(matrix)
    free, base = counts is None and noise == "auto", _base_of_logged_counts(matrix.sample)
    if base and free:
        raw = (base ** matrix.values.astype(float) - 1).round(6)
        return _normalised(_with(matrix, raw, finding("unlogged_counts")))
    if base:
        return Tested(replace(matrix, warnings=[*matrix.warnings, finding("logged_counts")]))
    if counts is None and noise != "gaussian" and look_like_counts(matrix.sample, _SKEW):
        if free:
            return _normalised(matrix)
        raise InputError(
            "The values look like raw counts, whose tests would mostly reflect library sizes and "
            "the largest counts. Use `counts=True` to normalise them and take logs, or "
            "`counts=False` to test them as they are."
        )
    link = _chosen_link(matrix, effects) if free else Link()
    if link.sizes is not None and _are_many(matrix):
        small = np.quantile(matrix.sample[matrix.sample > 0], _SMALL) / libraries.LEAST_COUNT
        return _normalised(matrix, max(link.unit, 1 if _often_whole(matrix.sample) else small))
    return Tested(matrix) if link.pseudocount is None else _in_logs(matrix, link.pseudocount)
