"""The table of ways to allow for hidden factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fabcv.numerics.confounding.leapp import leapp
from fabcv.numerics.confounding.robust import by_controls, robust
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.confounding.sva import sva

MethodName = Literal["robust", "leapp", "sva", "controls", "none"]


@dataclass(frozen=True)
class Method:
    title: str
    adjust: Callable[[Split], Adjustment] | None
    moderated: bool = True  # each variance borrows from the others
    calibrated: bool = True  # the statistics' centre is matched to the null's
    narrowest: float = 0.0  # width of that centre which is believed


METHODS = {
    "robust": Method("robust regression on the loadings", robust),
    "leapp": Method("LEAPP", leapp, moderated=False),
    "sva": Method("surrogate variable analysis", sva, calibrated=False),
    "controls": Method("negative controls", by_controls, calibrated=False),
    "none": Method("moderated t-tests, with no hidden factors", None, calibrated=False),
}
