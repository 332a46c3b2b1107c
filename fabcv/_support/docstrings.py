"""Passages that several public docstrings share. A line `{key}` stands for one.

A passage may hold others, and `<name>` in it is the name of what is documented.
"""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_PASSAGES = {
    "data": """
        data : array_like, DataFrame, DataArray, Dataset, AnnData or sparse matrix
            Rows are observations. A Dataset's data variables are the variables. NaN is a
            missing value.""",
    "variables": """
        variables : {"columns", "rows"}, str or list of str, optional
            Where the variables are; by default in the columns. For a DataArray, the name of a
            dimension, by default ``"variable"``. All other dimensions are observations. With
            several, such as ``["lat", "lon"]``, each cell is a variable, and loadings are maps.""",
    "noise": """
        noise : {"auto", "paper", "gaussian", "counts", "log", "ordinal"}, optional
            ``"auto"`` allows for noisier observations, outliers and autocorrelation, and fits on a
            log scale if that predicts held-out values clearly better. Three others differ from
            it only in the scale. ``"gaussian"`` keeps the data's own. ``"counts"`` takes logs,
            after dividing by size factors. ``"log"`` takes plain logs, of positive values whose
            noise grows with them, and is free of units.
            ``"ordinal"`` takes answers on a scale for intervals of latent normal variables.
            ``"paper"`` gives each variable one noise variance, and nothing else. The default is
            ``"auto"``, unless the call names an algorithm: by `k`, another selector or estimator,
            ``mix=False``, or both `reps` and `k_max`. Then it is ``"paper"``.""",
    "estimator": """
        estimator : {"esa", "svd", "pca", "qmle", "shrink", "optshrink"}, default "esa"
            How the signal is fitted: by early stopping alternation, a plain SVD (for equal noise
            variances), principal components of the standardised variables, quasi maximum
            likelihood, shrinkage after whitening, or Nadakuditi's shrinkage of a plain SVD.
            ``"shrink"`` finds its own rank, unless `k` or a selector other than BCV is given.
        steps : int, default 3
            How often ESA alternates between the signal and the noise variances.""",
    "model": """
        center : bool, default True
            Remove each variable's mean.
        scale : bool, default False
            Standardise the variables, so that each counts equally whatever its units. Results
            still come back in the input's units.
        covariates : str, list of str, DataFrame or array_like, optional
            Known effects to remove: names of columns or coordinates, or a table with a row for
            each observation. Text and categories become indicators.""",
    "search": """
        k_max : int, optional
            Try every rank up to this, as far as the data's shape allows. By default the search
            goes on until more factors clearly do not help.
        reps : int, optional
            The number of random partitions (or of null draws, for parallel analysis). By default
            the data's shape decides. Under ``noise="paper"``, repeats are added until the choice
            is stable or a fixed amount of work is spent.
        mix : bool, default True
            Rotate the observations at random before partitioning, which steadies the choice on
            data with rare features. ``False`` is the paper's method.""",
    "seed": """
        seed : int, default 0
            The same seed gives the same result, for any `n_jobs`.""",
    "running": """
        n_jobs : int, optional
            The number of cores to use. The default is all that this process may use, and -2
            is all but one.
        progress : bool, optional
            Show a progress bar. By default one appears on long work, if a person can see it.""",
    "batch": """
        checkpoint : str or path, optional
            A file that keeps each finished data set. Run again with the same settings to resume.
        scheduler : str, optional
            The address of a Dask scheduler. Without one, local processes do the work.""",
    "fit": """
        fit : xarray.Dataset
            The result of `fabcv.fit`, `fabcv.denoise` or `fabcv.rotate`.""",
    "tests": """
        tests : xarray.Dataset
            The result of `fabcv.associate`.""",
    "study": """
        results : xarray.Dataset
            The result of `fabcv.study.run` or `fabcv.study.stored`.""",
    "ax": """
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.""",
    "paper": """
        Owen and Wang (2016). Bi-cross-validation for factor analysis. Statistical Science 31.
        arXiv:1503.03515.""",
    "references": """
        References
        ----------
        {paper}""",
    "returns_figure": """
        Returns
        -------
        matplotlib.figure.Figure
            The figure.""",
    "example_of_fit": """
        Examples
        --------
        >>> import fabcv
        >>> result = fabcv.fit(fabcv.simulate(2, 20, 100), k=3)
        >>> drawn = fabcv.plot.<name>(result)""",
    "example_of_tests": """
        Examples
        --------
        >>> import fabcv
        >>> tests = fabcv.associate(fabcv.simulate(2, 200, 30), [0, 1] * 15, k=2)
        >>> drawn = fabcv.plot.<name>(tests)""",
    "explorer": """
        Returns
        -------
        ipywidgets.VBox
            The widget. ``result`` is its current Dataset, ``controls`` a dict of its inputs,
            ``picture`` its PNG and ``error`` its current complaint, if any.

        Examples
        --------
        >>> import fabcv
        >>> widget = fabcv.widgets.<name>()  # as a cell's last line, it shows
        >>> "n_factors" in widget.result
        True""",
    "figure_of_study": """
        Parameters
        ----------
        {study}

        {returns_figure}

        Examples
        --------
        >>> from fabcv import paper, study
        >>> figure = paper.<name>(study.stored())""",
    "beyond": """
        Examples
        --------
        >>> from fabcv import paper
        >>> parameters = {"scale": "stored", "out": "out", "checkpoints": ""}
        >>> run = paper.Run(parameters, *parameters)
        >>> parts = run.beyond()
        Scale: stored. Simulated data, or a real map with simulated noise.""",
    "end_of_table": """
        {references}

        Examples
        --------
        >>> from fabcv import study
        >>> study.<name>(study.stored()).columns[-2:].tolist()""",
}


def _filled(text: str) -> str:
    def passage(line: re.Match[str]) -> str:
        return textwrap.indent(_filled(textwrap.dedent(_PASSAGES[line[2]]).strip()), line[1])

    return re.sub(r"(?m)^( *)\{(\w+)\}$", passage, text)


def shared_docs(documented: Documented) -> Documented:
    if documented.__doc__:  # None under python -OO
        documented.__doc__ = _filled(documented.__doc__).replace("<name>", documented.__name__)
    return documented
