"""The numbers that Owen and Wang published, and how ours compare with them."""

from importlib.resources import files
from typing import Literal

import numpy as np
import pandas as pd

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.study.tables import CASE_COLUMNS

TableName = Literal[
    "worst_case", "early_stopping", "early_stopping_by_size", "rank_selection", "oracle_matches"
]
_FILES = {
    "worst_case": "table2_worst_case_ree.csv",
    "early_stopping": "table3_esa_summary.csv",
    "early_stopping_by_size": "table4_esa_by_size.csv",
    "rank_selection": "table5_6_rank_selection.csv",
    "oracle_matches": "figure1_oracle_matches.csv",
}
KEYS = ("panel", "versus", *CASE_COLUMNS, "method")
PUBLISHED_REPLICATES = 100
STANDARD_ERRORS = 2.0
# Our own run differs from itself in a third of the cells at 2 replicates, and in 6% at 20.
LEAST_REPLICATES = 20


@shared_docs
def published(table: TableName) -> pd.DataFrame:
    """Load one of the paper's own tables.

    Parameters
    ----------
    table : str
        The name of the function that makes ours: ``"worst_case"``, ``"early_stopping"``,
        ``"early_stopping_by_size"``, ``"rank_selection"`` or ``"oracle_matches"``.

    Returns
    -------
    pandas.DataFrame
        The published numbers, in the long form of ours.

    {references}

    Examples
    --------
    >>> from fabcv import study
    >>> len(study.published("worst_case"))
    18
    """
    name = _FILES[validation.one_of("table", table, _FILES)]
    with (files("fabcv.paper") / "data" / name).open() as file:
        found = pd.read_csv(file)
    by_case = table in ("rank_selection", "early_stopping_by_size")
    return found.assign(noise_dispersion=1) if by_case else found


def beside_published(ours: pd.DataFrame, table: TableName, replicates: int) -> pd.DataFrame:
    """Set one of our tables beside the paper's, and mark where they agree.

    Two numbers agree if they differ by no more than half a unit of the paper's last digit plus
    two standard errors of their difference. The paper gives no errors; ours stand in for them.
    With under 20 replicates those are too rough, and agreement is left missing. So is the paper's
    number, if ours sums up other cases than its 60.

    Parameters
    ----------
    ours : pandas.DataFrame
        A table from `fabcv.study`.
    table : str
        The name of the function that makes ours: ``"worst_case"``, ``"early_stopping"``,
        ``"early_stopping_by_size"``, ``"rank_selection"`` or ``"oracle_matches"``.
    replicates : int
        The number of replicates behind `ours`.

    Returns
    -------
    pandas.DataFrame
        The rows that both have, with ``<column>_paper`` and ``<column>_agrees``.

    Examples
    --------
    >>> from fabcv import paper, study
    >>> ours = study.worst_case(study.stored())
    >>> "worst_mean_ree_agrees" in paper.beside_published(ours, "worst_case", 100)
    True
    """
    theirs = published(table)
    keys = [key for key in KEYS if key in theirs]
    both = ours.merge(
        theirs.astype({k: ours[k].dtype for k in keys}), on=keys, suffixes=("", "_paper")
    )
    for column in theirs.columns.difference(keys):
        if ours.attrs.get("other_cases"):
            both[f"{column}_paper"] = np.nan
        if f"{column}_se" in both:
            printed = theirs[column].dropna()
            digits = next(d for d in range(6) if np.allclose(printed, printed.round(d), rtol=0))
            error = both[f"{column}_se"] * np.sqrt(1 + replicates / PUBLISHED_REPLICATES)
            difference = (both[column] - both[f"{column}_paper"]).abs()
            agrees = difference <= 0.5 * 10.0**-digits + STANDARD_ERRORS * error + 1e-9
            unknown = difference.isna() | (replicates < LEAST_REPLICATES)
            both[f"{column}_agrees"] = agrees.astype("boolean").mask(unknown)
    return both
