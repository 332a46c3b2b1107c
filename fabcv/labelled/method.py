"""The one branch between the default model and the published methods, for every verb."""

from dataclasses import dataclass
from typing import Any, Protocol

from fabcv.labelled.default import factors as default_factors
from fabcv.labelled.default import rank as default_rank
from fabcv.labelled.default.noise import Modelled, as_prepared, modelled, noise_part
from fabcv.labelled.default.table import scaled
from fabcv.labelled.factors import Fitted
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.covariance import OBSERVATIONS, check_pseudo_data
from fabcv.labelled.input.matrix import Matrix, to_matrix
from fabcv.labelled.ordinal.pseudo_data import as_ordinal
from fabcv.labelled.published import factors as published_factors
from fabcv.labelled.published import rank as published_rank
from fabcv.labelled.published.prepare import Prepared, prepare
from fabcv.labelled.rank import Rank, given
from fabcv.labelled.result import Part
from fabcv.labelled.settings import Settings
from fabcv.labelled.table import Table, whole_of


class Method(Protocol):
    """Data that is ready for its rank to be chosen."""

    @property
    def table(self) -> Table: ...
    @property
    def part(self) -> Part: ...
    def rank(self, progress: bool | None) -> Rank: ...
    def factors(self, rank: Rank) -> Fitted: ...


@dataclass(frozen=True)
class Default:
    model: Modelled

    @property
    def table(self) -> Table:
        return self.model.table

    @property
    def part(self) -> Part:
        return noise_part(self.model)

    def rank(self, progress: bool | None) -> Rank:
        settings = self.table.settings
        if settings.chooser == "bcv":
            return default_rank.by_bcv(self.model, progress)
        if settings.chooser in ("given", "estimator"):
            return given(settings.k, self.model.white.shape)
        return published_rank.by_rule(as_prepared(self.model))

    def factors(self, rank: Rank) -> Fitted:
        return default_factors.factors_of(self.model, rank)


@dataclass(frozen=True)
class Published:
    prepared: Prepared
    part = Part()

    @property
    def table(self) -> Table:
        return self.prepared.table

    def rank(self, progress: bool | None) -> Rank:
        return published_rank.rank_of(self.prepared, progress)

    def factors(self, rank: Rank) -> Fitted:
        return published_factors.factors_of(self.prepared, rank)


def labelled(
    data: Any, covariates: Any, settings: Settings
) -> tuple[Matrix, known.Covariates | None]:
    """In memory."""
    matrix = to_matrix(data, settings.variables, covariates)
    if OBSERVATIONS in matrix.data.attrs:
        check_pseudo_data(matrix, center=settings.center, has_covariates=covariates is not None)
    effects, matrix = known.resolve(covariates, matrix, center=settings.center)
    return matrix, effects


def method_for(
    matrix: Matrix, effects: known.Covariates | None, settings: Settings,
    *, for_bcv: bool, for_tests: bool = False, for_rules: bool = False, by_products: bool = False,
) -> Default | Published:  # fmt: skip
    """`by_products` lets large, mostly zero data stay sparse."""
    # Pseudo-data for a covariance matrix has no observations whose noise could be modelled.
    if not settings.whitens or OBSERVATIONS in matrix.data.attrs:
        prepared = prepare(
            matrix, effects, settings, for_bcv=for_bcv, for_tests=for_tests, by_products=by_products
        )
        return Published(
            as_ordinal(prepared, for_bcv=for_bcv) if settings.noise == "ordinal" else prepared
        )
    whole = whole_of(matrix, settings, for_bcv=for_bcv, by_products=by_products)
    found = scaled(matrix, whole, effects, settings, for_tests=for_tests)
    return Default(
        modelled(found, in_order=not for_tests, for_rules=for_rules or settings.needs_rules)
    )
