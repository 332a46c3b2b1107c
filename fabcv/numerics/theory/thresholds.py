"""The two thresholds of factor strength in white noise of variance 1 (Perry, 2009)."""

import math


def detection_threshold(n_variables: int, n_observations: int) -> float:
    """Give the strength d² below which a factor leaves no trace in the eigenvalues: √(N/n).

    Parameters
    ----------
    n_variables, n_observations : int
        The size of the matrix, N and n.

    Returns
    -------
    float
        The threshold, for noise of variance 1 in every variable.

    References
    ----------
    Perry (2009). Cross-validation for unsupervised learning.

    Examples
    --------
    >>> detection_threshold(400, 100)
    2.0
    """
    return math.sqrt(n_variables / n_observations)


def estimation_threshold(n_variables: int, n_observations: int) -> float:
    """Give the strength d² above which keeping a factor lowers the error of a truncated SVD.

    Parameters
    ----------
    n_variables, n_observations : int
        The size of the matrix, N and n.

    Returns
    -------
    float
        The threshold, for noise of variance 1 in every variable.

    References
    ----------
    Perry (2009). Cross-validation for unsupervised learning.

    Examples
    --------
    >>> estimation_threshold(500, 500)
    3.0
    """
    aspect = n_variables / n_observations
    half = (1 + aspect) / 2
    return half + math.sqrt(half**2 + 3 * aspect)
