"""Rules that assume one noise variance for all variables."""

import numpy as np

from fabcv.numerics.rules.choice import Choice, Request, tail_sums
from fabcv.numerics.spectra import Spectra


def nadakuditi_edelman(spectra: Spectra, request: Request) -> Choice:
    """Nadakuditi and Edelman (2008): the fewest factors that leave a white-noise spread."""
    values = spectra.covariance / spectra.covariance[0]
    if values[-1] == 0:  # no noise is left to judge
        return Choice(int(np.count_nonzero(values)), np.full(len(values), np.nan))
    n_variables, ranks = spectra.n_variables, np.arange(len(values))
    aspect = n_variables / spectra.n_observations
    spread = (n_variables - ranks) * tail_sums(values**2) / tail_sums(values) ** 2
    statistic = n_variables * (spread - 1 - aspect) - aspect
    criterion = (statistic / aspect) ** 2 / 2 + 2 * (ranks + 1)
    return Choice(int(criterion.argmin()), criterion)
