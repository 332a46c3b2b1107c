"""`associate`: which variables respond, once hidden factors are allowed for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.findings import Said
from fabcv.labelled import result
from fabcv.labelled.default.rank import by_bcv
from fabcv.labelled.input.controls import control_mask
from fabcv.labelled.input.counts import on_tested_scale
from fabcv.labelled.input.matrix import Variables, to_matrix
from fabcv.labelled.input.primary import by_subject, check_separable, study_of
from fabcv.labelled.method import Default, Published, method_for
from fabcv.labelled.rank import Rank
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.labelled.tested import NAMES, tested
from fabcv.numerics.confounding.methods import METHODS, MethodName
from fabcv.numerics.model.rank import largest_block
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.rules.table import SelectorName

# The tests hardly depend on the exact rank, so BCV need not run until it is sure.
_REPEATS = 20


def _rank(way: Default | Published, progress: bool | None) -> Rank:
    """A factor's slope is found from all the variables, so even a weak one is worth keeping.

    Half of the degrees of freedom are left for the variances.
    """
    settings = way.table.settings
    if not (isinstance(way, Default) and settings.chooser == "bcv" and settings.k_max_is_cap):
        return way.rank(progress)
    rank = by_bcv(way.model, progress, largest_block, most := way.table.shape[1] // 2)
    # To stop there is no cause for doubt, since the directions beyond the rank are used too.
    return replace(rank, part=replace(rank.part, said=Said())) if rank.k == most else rank


@shared_docs
def associate(
    data: Any,
    primary: Any,
    *,
    covariates: Any = None,
    reference: Any = None,
    contrasts: Mapping[str, str] | None = None,
    block: Any = None,
    randomised: bool | None = None,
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
        quantity. Text and categories are groups, each compared with the first. ``"a:b"`` tests the
        interaction of two columns, and makes their main effects covariates.
    covariates : str, list of str, DataFrame or array_like, optional
        Known effects to allow for, given in the same ways.
    reference : str, optional
        The group that the others are compared with. By default it is the first declared level,
        or else the first in sorted order.
    contrasts : dict, optional
        Differences between groups to test, by name, such as ``{"dose": "high - low",
        "drug": "(high + low) / 2 - vehicle"}``.
    block : str, Series or array_like, optional
        Which observations come from one subject. Groups are compared within subjects; or, if each
        subject is in one group, by the subjects' means.
    randomised : bool, optional
        ``True`` if the groups were assigned at random, so that hidden factors go with them only by
        chance. ``False`` allows any confounding, and assumes that few variables respond. By
        default it is ``True`` if the data shows that many respond.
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
        values as they are. By default the scale is chosen as in `fit`, and raw counts are refused
        if `noise` is ``"paper"``.
    noise : {"auto", "paper", "gaussian", "counts", "log"}, optional
        All but ``"paper"`` give less weight to noisy observations and to low counts.
        ``"gaussian"`` and ``"counts"`` also fix `counts`, and ``"log"`` tests log₂ of positive
        values. The default is ``"auto"``, or ``"paper"`` for another method.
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
        ``effect`` with its 95% ``effect_interval``, ``standard_error``, ``statistic``,
        ``p_value``, Benjamini and Hochberg's ``q_value`` and ``unadjusted_p_value`` (term,
        variable); ``dof``, ``mean``, and ``data`` as it was tested; the hidden factors' ``scores``
        and ``loadings``; and ``confounding`` (term, factor), their correlations with the primary
        variable. With several terms, the term ``"any"`` is an F test of all, and has no effect.

    See Also
    --------
    summary : The leading variables, and the discoveries with and without adjustment.
    reconstruct : The data less its hidden factors.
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
    counts, randomised = (
        one if one is None else validation.flag(name, one)
        for name, one in (("counts", counts), ("randomised", randomised))
    )
    if randomised and method not in ("robust", "none"):
        raise InputError('`randomised=True` goes with `method="robust"`. Leave `method` unset.')
    told = randomised if randomised or (method == "robust" and settings.whitens) else False
    matrix = to_matrix(data, variables, primary, covariates, block, reserved=NAMES)
    marks = control_mask(controls, method, matrix)
    study, matrix = study_of(matrix, primary, covariates, reference, contrasts, block)
    with workers(validation.job_count(n_jobs)):
        scale = on_tested_scale(matrix, study.effects.terms, counts, noise)
        matrix, depths = scale.matrix, scale.depths if settings.whitens else None
        if study.subjects:
            study, matrix, shares = by_subject(study, matrix)
            depths = depths if depths is None else depths @ shares
        for_bcv = settings.chooser == "bcv"
        way = method_for(matrix, study.effects, settings, for_bcv=for_bcv, for_tests=True)
        check_separable(way.table, study)
        rank = _rank(way, progress)
        part, by_chance = tested(way, rank, study.contrasts, depths, chosen, marks, told)
    more = {"method": method, "counts": scale.depths is not None, **study.record}
    more |= {"randomised": told, "taken_as_randomised": by_chance}
    found = result.build("association", way.table, way.part + rank.part + part, **more)
    units = (
        "log2 fold change" if scale.in_logs else matrix.data.attrs.get("units", "the data's units")
    )
    found["effect"].attrs["units"] = found["effect_interval"].attrs["units"] = units
    return result.announced(found)
