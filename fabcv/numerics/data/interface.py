"""What the methods may ask of data, however it is held."""

from typing import TYPE_CHECKING, Protocol, Self

from fabcv.numerics.arrays import Bools, Floats

if TYPE_CHECKING:
    from fabcv.numerics.data.complete import CompleteMatrix


class Source(Protocol):
    """The values (variable, observation), read a block at a time. NaN is missing."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def take(self, rows: slice, columns: slice = ...) -> Floats:
        """A fresh float64 copy of this block."""

    def only(self, kept: Bools) -> Self:
        """The same, with fewer variables."""


class Data(Protocol):
    """A source less its known effects, ready to be fitted.

    Two jobs need a kind's own algorithm, which it registers: `estimators.basic.alternate` and
    `bcv.scorers.scorer_of`. QMLE and shrinkage may have one too.
    """

    variance: Floats  # of each variable, where ESA starts

    @property
    def shape(self) -> tuple[int, int]:
        """Variables, and observations less known effects."""

    @property
    def has_missing(self) -> bool: ...

    @property
    def compact(self) -> Floats:
        """Rows with the variables' inner products, through which any product can be taken."""

    @property
    def standardised_spectrum(self) -> Floats:
        """If the data is centred, the eigenvalues of its correlation matrix."""

    def mean_squares(self) -> Floats:
        """Of each variable, for each degree of freedom."""

    def without_missing(self) -> "CompleteMatrix":
        """For methods that know nothing of missing cells."""

    def comparable_rows(self) -> tuple[Floats, int]:
        """Rows in which one variable's dependence on others shows, and their degrees of freedom."""
