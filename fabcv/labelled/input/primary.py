"""The design of `associate`: what is tested, against what, and in which subjects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.contrasts import weights_of
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.groups import crossed, without_kind
from fabcv.labelled.input.labels import unique_names
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.sources import in_pandas
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats

_SUBJECT = known.Role("The block", "The blocks'", "The blocks have")


@dataclass(frozen=True)
class Column:
    """A quantity, with one row of values; or groups, with an indicator for each of their levels."""

    name: str
    levels: list[str] | None
    rows: Floats

    @property
    def terms(self) -> dict[str, Floats]:
        if self.levels is None:
            return {self.name: self.rows[0]}
        pairs = list(zip(self.levels, self.rows, strict=True))
        return {f"{self.name}={level}": row for level, row in pairs[1:]}

    def against(self, reference: str) -> "Column":
        if reference not in (levels := self.levels or []):
            return self
        order = sorted(range(len(levels)), key=lambda at: levels[at] != reference)
        return Column(self.name, [levels[at] for at in order], self.rows[order])


@dataclass(frozen=True)
class Study:
    primary: list[Column]
    effects: known.Covariates  # all of them, with the tested terms last
    contrasts: pd.DataFrame  # (term of the result, tested term)
    subjects: Column | None  # if each lies in one group, so that their means are to be tested
    record: dict[str, Any]  # for the result's settings


def _columns(
    given: Any, matrix: Matrix, role: known.Role, name: str
) -> tuple[list[Column], Matrix]:
    given = in_pandas(given)
    plain = not isinstance(given, str | pd.Series) and not hasattr(given, "dims")
    if plain and np.shape(given) == (matrix.data[0].size,):
        given = pd.Series(given, name=name)
        if matrix.data.ndim == 2:
            given.index = matrix.data.get_index(matrix.data.dims[1])
    elif isinstance(given, pd.Series) and given.name is None:
        given = given.rename(name)
    if role is _SUBJECT:  # even if they are numbered
        own = without_kind(given if isinstance(given, str) else getattr(given, "name", name))[0]
        given = f"{own}:groups" if isinstance(given, str) else given.rename(f"{own}:groups")
    found, matrix = known.resolve(given, matrix, center=False, role=role)
    if found is None or not np.ptp(np.nan_to_num(found.terms), axis=1).all():
        raise InputError(
            f"{role.one} is the same in every observation, so it has no effect to test."
        )
    known.check_finite(found, True, matrix, role)
    edges = np.cumsum([len(levels or [0]) for levels in found.coding.values()])
    parts = zip(found.coding.items(), np.split(found.terms, edges[:-1]), strict=True)
    columns = [Column(*named, rows) for named, rows in parts]
    for column in (one for one in columns if "" in (one.levels or ())):
        where = matrix.observation_label(int(column.rows[(column.levels or []).index("")].argmax()))
        raise InputError(
            f"{role.one} {column.name!r} is blank for some observations, such as {where!r}. Fill "
            "them in, or drop them."
        )
    return columns, matrix


def _with_reference(columns: list[Column], reference: Any, matrix: Matrix) -> list[Column]:
    levels = [level for column in columns for level in column.levels or ()]
    if reference is not None and (reference := str(reference)) not in levels:
        groups = f"The groups are {listing(levels)}" if levels else "The primary variable has none"
        raise InputError(f"`reference` must be a group, and {reference!r} is not. {groups}.")
    for column in columns:
        for level, row in zip(column.levels or (), column.rows, strict=False):
            if row.sum() == 1:
                where = matrix.observation_label(int(row.argmax()))
                said = finding("group_of_one", name=column.name, level=level, where=where)
                matrix.warnings.append(said)
    return [column.against(reference) for column in columns]


def _contrasts(given: Any, columns: list[Column], tested: list[str]) -> pd.DataFrame:
    if given is None:
        return pd.DataFrame(np.eye(len(tested)), tested, tested)
    if len(columns) > 1 or (levels := columns[0].levels) is None:
        raise InputError("`contrasts` compare the groups of one primary variable.")
    if not isinstance(given, Mapping):
        given = {one: one for one in ([given] if isinstance(given, str) else given)}
    if not given or (len(given) > 1 and "any" in given):
        raise InputError("Give at least one of `contrasts`, and call none of several 'any'.")
    weights = [weights_of(str(text), levels)[1:] for text in given.values()]
    return pd.DataFrame(weights, list(map(str, given)), tested)


def _interaction(primary: Any, matrix: Matrix) -> list[str]:
    """The two names, unless a column has the whole as its name."""
    taken = {*map(str, matrix.labels), *matrix.data.coords}
    return crossed(primary) if isinstance(primary, str) and primary not in taken else []


def study_of(
    matrix: Matrix, primary: Any, covariates: Any, reference: Any, contrasts: Any, block: Any
) -> tuple[Study, Matrix]:
    """Also the matrix, less any variables that the design names."""
    if OBSERVATIONS in matrix.data.attrs:
        raise InputError("A covariance matrix holds no observations, so nothing can be tested.")
    others, *rests = known.resolve(covariates, matrix, center=True)
    terms = dict(zip(others.labels, others.terms, strict=True)) if others else {}
    coding, columns = dict(others.coding) if others else {}, list[Column]()
    sheet = covariates if isinstance(covariates, pd.DataFrame) else {}
    for one in (names := _interaction(primary, matrix)) or [primary]:
        found, rest = _columns(
            sheet.get(one, one) if names else one, matrix, known.PRIMARY, "primary"
        )
        columns, rests = columns + found, [*rests, rest]
    columns = _with_reference(columns, reference, matrix)
    tested = {label: row for column in columns for label, row in column.terms.items()}
    if names:  # the main effects are known effects
        own = tuple(f"{column.name}=" for column in columns)
        terms = {label: row for label, row in terms.items() if not label.startswith(own)} | tested
        coding |= {column.name: column.levels for column in columns}
        first, second = (column.terms.items() for column in columns)
        tested = {f"{a}:{b}": one * other for a, one in first for b, other in second}
    record: dict[str, Any] = {"primary": {one.name: one.levels for one in columns}}
    record["sizes"] = {one.name: one.rows.sum(axis=1).tolist() for one in columns if one.levels}
    record |= {"interaction": bool(names), "contrasts": contrasts is not None}
    subjects = None
    if block is not None:
        (subjects, *_), rest = _columns(block, matrix, _SUBJECT, "block")
        rests.append(rest)
        shares = subjects.rows / subjects.rows.sum(axis=1, keepdims=True)
        values = np.array(list(tested.values()))
        nested = np.allclose(values @ shares.T @ subjects.rows, values)
        record["block"] = {"name": subjects.name, "count": len(shares), "nested": bool(nested)}
        own = (f"{subjects.name}=",)
        terms = {label: row for label, row in terms.items() if not label.startswith(own)}
        terms, subjects = (terms, subjects) if nested else (terms | subjects.terms, None)
    kept = np.all([matrix.data.get_index("variable").isin(one.labels) for one in rests], axis=0)
    matrix = replace(rests[-1], data=matrix.data if kept.all() else matrix.data[kept])
    rows, labels = np.array([*terms.values(), *tested.values()]), unique_names([*terms, *tested])
    effects = known.Covariates(rows, labels, coding)
    weights = _contrasts(contrasts, columns, list(tested))
    return Study(columns, effects, weights, subjects, record), matrix


def by_subject(study: Study, matrix: Matrix) -> tuple[Study, Matrix, Floats]:
    """Each subject's mean in the place of its observations, and the weights that give it."""
    assert study.subjects is not None
    if matrix.data.ndim > 2:
        raise InputError("`block` goes with a table, not with maps.")
    known.check_finite(study.effects, True, matrix)
    rows, values, dim = study.subjects.rows.T, matrix.values, matrix.data.dims[1]
    counts, shares = ~np.isnan(values) @ rows, rows / rows.sum(axis=0)
    means = np.where(np.isnan(values), 0, values) @ rows / np.where(counts > 0, counts, np.nan)
    frame = matrix.data.to_dataset(name="data").drop_dims([dim])
    frame = frame.assign(data=(matrix.data.dims, means, matrix.data.attrs))
    data = frame.assign_coords({dim: np.array(study.subjects.levels, object)})["data"]
    effects = replace(study.effects, terms=study.effects.terms @ shares)
    return replace(study, effects=effects), replace(matrix, data=data), shares


def check_separable(table: Table, study: Study) -> None:
    tested = study.contrasts.columns
    first = 1 + len(study.effects.labels) - len(tested)
    lost = [label for at, label in enumerate(tested, first) if at not in table.term_positions]
    if lost and "block" in study.record and study.subjects is None:
        raise InputError(
            f"Some groups ({listing(lost)}) differ only between subjects, and others within them. "
            "Test each kind on its own samples, or an interaction such as 'disease:tissue'."
        )
    if lost:
        raise InputError(
            f"The covariates wholly explain the primary variable ({listing(lost)}), so its effect "
            "cannot be told from theirs. If one of them names the subjects, such as patients with "
            "several samples each, give it as `block` instead. If it is a batch, only new samples "
            "can tell the two apart."
        )
