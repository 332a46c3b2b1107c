"""`associate`: which variables respond, once hidden factors are allowed for."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.checks.association import about_confounding, about_tests
from fabcv.explain.checks.data import look_like_counts
from fabcv.explain.findings import Said
from fabcv.labelled import result
from fabcv.labelled.default import factors as default
from fabcv.labelled.factors import least_squares_factors, signs_and_order
from fabcv.labelled.input.counts import in_logs, normalised
from fabcv.labelled.input.covariates import Covariates
from fabcv.labelled.input.matrix import Variables, to_matrix
from fabcv.labelled.input.primary import check_separable, control_mask, effects_of, usable_controls
from fabcv.labelled.method import Default, Published, method_for
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats
from fabcv.numerics.confounding.methods import METHODS, Method, MethodName
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.confounding.testing import Tests, adjusted_tests, confounding, q_values
from fabcv.numerics.data.link import Link
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.basic import esa
from fabcv.numerics.published.rules.table import SelectorName

# The tests hardly depend on the exact rank, so BCV need not run until it is sure.
_REPEATS = 20
_OWN_NAMES = (
    "term", "effect", "standard_error", "statistic", "p_value", "q_value", "unadjusted_p_value",
    "confounding",
)  # fmt: skip


def _test_variables(table: Table, tests: Tests, plain: Tests, tested: Covariates) -> dict[str, Any]:
    terms = tested.labels + ["any"] * (len(tested.labels) > 1)

    def by_term(values: Floats) -> tuple[Any, Floats]:
        padded = np.pad(values, ((0, len(terms) - len(values)), (0, 0)), constant_values=np.nan)
        return ("term", "variable"), table.in_input_places(padded)

    return {
        "term": np.array(terms, dtype=object),
        **{
            name: by_term(getattr(tests, name))
            for name in ("effect", "standard_error", "statistic", "p_value")
        },
        "q_value": by_term(q_values(tests.p_value)),
        "unadjusted_p_value": by_term(plain.p_value),
        "noise_variance": ("variable", table.in_input_places(tests.variance)),
    }


def _hidden_variables(table: Table, scores: Floats, loadings: Floats) -> dict[str, Any]:
    sizes, data = np.sqrt((scores**2).mean(axis=1)), table.matrix.data
    everywhere = np.full((len(scores), data[0].size), np.nan)
    everywhere[:, table.columns] = scores / sizes[:, None]
    return {
        "factor": result.factor_labels(len(scores)),
        "n_factors": len(scores),
        "scores": (("factor", *data.dims[1:]), everywhere.reshape(len(scores), *data.shape[1:])),
        "loadings": (("variable", "factor"), table.in_input_places((loadings * sizes).T).T),
    }


def _hidden_scores(way: Default | Published, rank: Rank) -> Floats:
    """By least squares, with no shrinking."""
    if isinstance(way, Default):
        table, estimate, *_ = default.estimated(way.model, rank)
    else:
        table, estimate = way.table, esa(way.prepared.data, rank.k or 0, way.table.settings.steps)
    found = least_squares_factors(table, estimate, has_missing=bool(table.missing_cells))
    return signs_and_order(table, found.loadings, estimate.gains)[0] @ found.scores


def _tested(
    way: Default | Published, rank: Rank, tested: Covariates, method: Method, controls: pd.Series
) -> Part:
    table = way.table
    source, roots = table.source.only(table.varying), np.ones(table.source.shape[1])
    if isinstance(way, Default):
        roots = np.sqrt(way.model.by_observation(way.model.white.divisors))
    source = source.linked(Link(), roots)  # weighted least squares is least squares on this
    known, primary = np.split(table.design.terms / roots, [len(table.design) - len(tested.labels)])
    adjustment, axes = Adjustment(np.empty((0, source.shape[1]))), None
    tests = plain = adjusted_tests(source, known, primary, adjustment, METHODS["none"])
    if rank.k and method.adjust:
        is_control = usable_controls(controls, table, rank.k)
        scores = _hidden_scores(way, rank) / roots
        split = Split.of(source, known, primary, np.nan_to_num(scores), is_control)
        adjustment, axes = method.adjust(split), split.primary
    correlations, explained = confounding(known, primary, adjustment.scores)
    doubts = about_confounding(explained)
    if axes is not None:
        tests = adjusted_tests(source, known, primary, adjustment, method, axes)
    doubts += about_tests(tests, table, has_controls=controls.any())
    variables = {
        **_test_variables(table, tests, plain, tested),
        **_hidden_variables(table, adjustment.scores * roots, tests.loadings),
        "confounding": (("term", "factor"), correlations),
    }
    return Part(variables, Said([], doubts))


@shared_docs
def associate(
    data: Any,
    primary: Any,
    *,
    covariates: Any = None,
    method: MethodName = "robust",
    k: int | None = None,
    controls: Any = None,
    counts: bool | None = None,
    noise: NoiseName | None = None,
    variables: Variables = None,
    selector: SelectorName = "bcv",
    k_max: int | None = None,
    reps: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test which variables respond to a primary variable, allowing for hidden factors.

    A hidden factor, such as a batch, that goes with the primary variable makes many variables seem
    to respond. One that does not go with it adds noise, and hides real effects.

    Parameters
    ----------
    {data}
    primary : str, Series, DataFrame or array_like
        What is tested: the name of a column or coordinate, or a value for each observation. A
        Series, such as a column of a sample sheet, is matched by its labels. Numbers are a
        quantity. Text and categories are groups, each compared with the first.
    covariates : str, list of str, DataFrame or array_like, optional
        Known effects to allow for, given in the same ways.
    method : {"robust", "leapp", "sva", "controls", "none"}, default "robust"
        How to find the hidden factors' share in each effect. The first three assume that most
        variables do not respond. ``"controls"`` relies on `controls`, and ``"none"`` gives
        moderated t-tests with no hidden factors.
    k : int, optional
        The number of hidden factors, if you want to choose it yourself. With 0, every method is
        ``"none"``.
    controls : list, array_like of bool or str, optional
        Variables that are known not to respond: their labels, a mark for each variable, or the
        name of a coordinate of such marks.
    counts : bool, optional
        ``True`` divides sequencing counts by library sizes and takes logs. ``False`` uses the
        values as they are. By default, data that looks like raw counts is normalised, or is refused
        if `noise` is ``"paper"``.
    noise : {"auto", "paper", "gaussian", "counts", "log"}, optional
        All but ``"paper"`` give noisy observations less weight. ``"gaussian"`` and ``"counts"``
        also settle `counts`, and ``"log"`` tests log₂ of positive values. The default is
        ``"auto"``, or ``"paper"`` for another method.
    {variables}
    selector : str, default "bcv"
        How to choose the number of hidden factors: ``"bcv"``, or any rule of `compare`.
    k_max : int, optional
        The largest number of hidden factors. If BCV finds no more than this, it changes nothing.
    reps : int, optional
        BCV's number of partitions, 20 by default; or of null draws, for parallel analysis.
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        ``effect``, ``standard_error``, ``statistic``, ``p_value``, Benjamini and Hochberg's
        ``q_value`` and ``unadjusted_p_value`` (term, variable); the hidden factors' ``scores`` and
        ``loadings``; and ``confounding`` (term, factor), their correlations with the primary
        variable. With several terms, the term ``"any"`` is an F test of all, and has no effect.

    See Also
    --------
    summary : The leading variables, and the discoveries with and without adjustment.
    fabcv.plot.p_values : The p-values before and after.

    References
    ----------
    Wang, Zhao, Hastie and Owen (2017) for ``"robust"``; Sun, Zhang and Owen (2012) for LEAPP; Leek
    and Storey (2008) for SVA; Gagnon-Bartsch, Jacob and Speed (2013) for controls; and Smyth (2004)
    for moderated variances.

    Examples
    --------
    >>> import fabcv, numpy as np
    >>> table = fabcv.simulate({"strong": 2}, 500, 40)["data"].values.T
    >>> treated = np.arange(40) % 2
    >>> table[:, 7] += 4 * treated
    >>> int(fabcv.associate(table, treated)["p_value"].squeeze().argmin("variable"))
    7
    """
    chosen = METHODS[validation.one_of("method", method, METHODS)]
    if chosen.adjust is None and k:
        raise InputError('`method="none"` uses no hidden factors. Leave `k` unset.')
    k = 0 if chosen.adjust is None else k
    if noise == "ordinal":
        raise InputError('`noise="ordinal"` is for finding factors, not for tests. Leave it unset.')
    noise = noise or ("auto" if method == "robust" and k != 0 else "paper")
    k_max_is_cap = reps is None  # the repeats set below are ours, and name no algorithm
    reps = _REPEATS if reps is None and selector == "bcv" else reps
    settings = Settings.of(locals(), scale=True)
    matrix = to_matrix(data, variables, primary, covariates, reserved=_OWN_NAMES)
    marks = control_mask(controls, method, matrix)
    tested, effects, matrix = effects_of(primary, covariates, matrix)
    if counts is None and settings.whitens:
        counts = noise == "counts" or (noise == "auto" and look_like_counts(matrix.sample, skew=5))
    if counts is None and look_like_counts(matrix.sample, skew=5):
        raise InputError(
            "The values look like raw counts, whose tests would mostly reflect library sizes and "
            "the largest counts. Use `counts=True` to normalise them and take logs, or "
            "`counts=False` to test them as they are."
        )
    if counts is not None and validation.flag("counts", counts):
        matrix = normalised(matrix)
    elif noise == "log":
        matrix = in_logs(matrix)
    with workers(validation.job_count(n_jobs)):
        way = method_for(
            matrix, effects, settings, for_bcv=settings.chooser == "bcv", for_tests=True
        )
        check_separable(way.table, tested)
        rank = way.rank(progress)
        part = way.part + rank.part + _tested(way, rank, tested, chosen, marks)
    more = {"method": method, "primary": tested.coding, "counts": bool(counts)}
    return result.announced(result.build("association", way.table, part, **more))
