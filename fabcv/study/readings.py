"""Two readings of the paper: as it is printed, and what its authors most likely ran.

The second was inferred from the published numbers, so agreeing with them is no independent check.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fabcv.numerics.published.rules.choice import Request
from fabcv.numerics.published.rules.econometric import eigenvalue_ratio
from fabcv.numerics.published.rules.parallel_analysis import permutation_rank
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.published.rules.white_noise import nadakuditi_edelman

ReadingName = Literal["printed", "inferred"]


@dataclass(frozen=True)
class PaperReading:
    listed_order: bool  # strengths rise within each category, as listed, rather than fall
    permutations: int
    unscaled_start: bool  # of QMLE's EM
    rules: dict[str, Callable[[Spectra, Request], int]]  # in place of the library's


def _shorter_ratio(spectra: Spectra, request: Request) -> int:
    return eigenvalue_ratio(spectra, request, fewer=1).rank


def _interpolated_percentile(spectra: Spectra, request: Request) -> int:
    return permutation_rank(spectra, request, "linear")


def _on_leading_eigenvalues(spectra: Spectra, request: Request) -> int:
    """Just enough of them to reach the largest rank."""
    assert request.k_max is not None
    return nadakuditi_edelman(spectra, request, leading=request.k_max + 1).rank


_PRINTED = PaperReading(False, 19, False, {"pa": permutation_rank, "er_short": _shorter_ratio})
READINGS = {
    "printed": _PRINTED,
    "inferred": PaperReading(
        listed_order=True,
        permutations=20,
        unscaled_start=True,
        rules=_PRINTED.rules
        | {"pa": _interpolated_percentile, "er": _shorter_ratio, "ne": _on_leading_eigenvalues},
    ),
}
