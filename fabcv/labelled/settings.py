"""The options of a fit, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, get_args

from fabcv._support import validation
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.results.schema import chooser

NoiseName = Literal["auto", "paper", "gaussian", "counts", "log", "ordinal"]


@dataclass(kw_only=True)
class Settings:
    """Everything that can change a result. `n_jobs` and `progress` cannot, and are not here."""

    k: int | None = None
    noise: Any = "paper"  # None is decided by the other options
    variables: Any = None
    selector: str = "bcv"
    estimator: str = "esa"
    steps: int = 3
    center: bool = True
    scale: bool = False
    k_max: int | None = None
    reps: int | None = None
    mix: bool = True
    seed: int = 0
    # `k_max` is then a mere limit, where otherwise it asks for every rank up to it.
    k_max_is_cap: bool = False
    paper_by_k: bool = field(init=False)  # whether `k` brought the paper's noise, unasked

    def __post_init__(self) -> None:
        self.k = validation.optional_whole_number("k", self.k, least=0)
        self.selector = validation.one_of("selector", self.selector, SELECTORS)
        self.estimator = validation.one_of("estimator", self.estimator, ESTIMATORS)
        self.steps = validation.whole_number("steps", self.steps, least=1)
        self.center = validation.flag("center", self.center)
        self.scale = validation.flag("scale", self.scale)
        self.k_max = validation.optional_whole_number("k_max", self.k_max, least=0)
        self.reps = validation.optional_whole_number("reps", self.reps, least=1)
        self.mix = validation.flag("mix", self.mix)
        self.seed = validation.whole_number("seed", self.seed, least=0)
        self.paper_by_k = self.noise is None and self.k is not None and self.estimator == "esa"
        if self.noise is None:
            self.noise = "paper" if self.names_an_algorithm else "auto"
        self.noise = validation.one_of("noise", self.noise, get_args(NoiseName))

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **fixed: Any) -> Self:
        """From a public function's arguments, by name."""
        names = [one.name for one in fields(cls) if one.init and one.name in arguments]
        return cls(**{name: arguments[name] for name in names}, **fixed)

    @property
    def chooser(self) -> str:
        return chooser(self.k, self.selector, self.estimator)

    @property
    def bcv_as_published(self) -> bool:
        """Perry's block and the rank of least error, for a call that fixes the whole search."""
        return self.reps is not None and self.k_max is not None and not self.k_max_is_cap

    @property
    def names_an_algorithm(self) -> bool:
        default = self.chooser == "bcv" and self.estimator == "esa" and self.mix
        return self.bcv_as_published or not default

    @property
    def whitens(self) -> bool:
        return bool(self.noise not in ("paper", "ordinal"))

    @property
    def by_products(self) -> bool:
        """Whether it needs no more of the data than a few leading components."""
        if self.chooser == "estimator":
            return self.whitens
        basic = self.estimator in ("esa", "svd", "pca")
        return basic and self.chooser in ("bcv", "given") and self.noise != "ordinal"

    @property
    def needs_rules(self) -> bool:
        """Whether it takes a published rule or estimator to the whitened data."""
        own = self.chooser in ("bcv", "given", "estimator") and self.estimator in ("esa", "shrink")
        return not (own and self.mix)

    @property
    def standardises(self) -> bool:
        """Units must not decide the rank, but for an estimator that makes its own use of them."""
        free = ESTIMATORS[self.estimator].unit_free and self.chooser != "estimator"
        return self.scale or (self.whitens and free)

    @property
    def bcv_steps(self) -> int:
        fixed = ESTIMATORS[self.estimator].bcv_steps
        return self.steps if fixed is None else fixed
