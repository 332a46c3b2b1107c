"""Signs that a table's rows are genes, wavelengths or the like, and so are its variables."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fabcv.explain.findings import code_of, finding, first_of

_HEADING = re.compile(
    r"(?i)#? ?(ensembl|entrez|hgnc|ncbi)?[\W_]?(gene|probe([\W_]?set)?|transcript|tx|protein"
    r"|peptide|otu|asv|feature|metabolite|lipid|tax(onomy)?(?=.?id)|taxon|clade|mirna|cpg|target"
    r"|tracking|hugo|sgrna|pathway)s?([\W_]?(id|name|symbol|group|family|accession)s?)?"
    r"|id_ref|ensembl([\W_]?id)?|entrez([\W_]?id)?"
)
_ACCESSION = re.compile(
    r"ENS[A-Z]{0,4}[GTP]\d{6,}.*|[NX][MRP]_\d{4,}.*|.+_at|ILMN_\d+|A_\d\d_P\d+|cg\d{8}|FBgn\d+"
    r"|WBGene\d+|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|[a-z]{3}-(miR|let)-.+"
    r"|(?i:(gene|probe|z?otu|asv)[\W_]?\d+)|[dk]__[A-Z].+|UniRef\d+_.+|chr\w{1,2}[:_-]\d+[_-]\d+"
    r"|[ACGT]{40,}|FT\d{3,}|M\d{2,4}T\d+(_\d+)?"
)
# Large families, which are some 5% of the symbols of a mammal's genes.
_SYMBOL = re.compile(
    r"(?i)(znf|zfp|tmem|ccdc|linc|rp[ls]|mrp[ls]|krt|trim|rab|usp)\d+[a-z]?|(slc|cyp|col)\d+[a-z]\d+"
)
_SPECTRUM = re.compile(
    r"(?i:(wave[\W_]?(length|number)s?|lambda|λ|nm|µm|cm-1|cm\^-1|1/cm|raman[\W_]?shift|energy|k?ev"
    r"|frequency|freq|m/z|mz|2[\W_]?theta|chemical[\W_]?shift|channel|band)([\W_].*)?)"
)
_TIME = re.compile(
    r"(?i)(.*[\W_])?(t|time\w*|date|years?|age|days?|h|hours?|min|s|sec|ms)([\W_].*)?"
)
_MASS = re.compile(r"(?i)((.*[\W_])?m[/._]?z(med)?|((exact|neutral)[\W_]?)?mass)([\W_].*)?")
_RETENTION = re.compile(r"(?i)(.*[\W_])?(rt(med)?|ret(ention)?[\W_]*time)([\W_].*)?")
_FEW = 0.15  # of the columns may be on another scale, and the rest still be samples
_FEWEST_ROWS, _LOOKED_AT = 50, 2000


def _some(values: Any) -> Any:
    return values[:: max(1, len(values) // _LOOKED_AT)]


def heads_features(name: object) -> bool:
    return bool(_HEADING.fullmatch(str(name)))


def are_accessions(labels: Any) -> bool:
    some = _some(labels)
    return 2 * sum(bool(_ACCESSION.fullmatch(str(label))) for label in some) > len(some)


def rows_are_features(labels: Any, heading: object, n_columns: int) -> bool:
    """By their heading or their form, if they outnumber the columns."""
    if n_columns < 3 or len(labels) < max(_FEWEST_ROWS, n_columns + 1):
        return False
    some = [str(label) for label in _some(labels)]
    symbols = sum(map(bool, map(_SYMBOL.fullmatch, some)))
    return heads_features(heading) or are_accessions(some) or symbols >= 5 + len(some) / 100


def unlike_the_rest(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Of the columns. Samples are on one scale. A gene's fold change and its p-value are not."""
    with warnings.catch_warnings(action="ignore"):  # a column can be empty
        means, spreads = (one(_some(values), axis=0) for one in (np.nanmean, np.nanstd))
        usual = np.nanmedian(spreads)
        near = np.abs(means - np.nanmedian(means)) <= 2 * np.maximum(usual, spreads)
        return ~(near & (spreads <= 20 * usual) & (20 * spreads >= usual))


def are_samples(values: NDArray[Any]) -> bool:
    return bool(unlike_the_rest(values).mean() < _FEW)


def names_a_spectrum(name: object) -> bool:
    return bool(_SPECTRUM.fullmatch(str(name)))


def mass_and_time(names: Iterable[Any]) -> list[Any]:
    """The columns that place a chromatographic peak, if there are both."""
    first = list(names)[:20]
    found = [[name for name in first if one.fullmatch(str(name))] for one in (_MASS, _RETENTION)]
    return [*found[0], *found[1]] if all(0 < len(one) <= 3 for one in found) else []


@np.errstate(all="ignore")
def is_even(values: NDArray[Any]) -> bool:
    """No measurement rises in even steps for so long. Rounding makes them a little uneven."""
    steps = np.diff(values.astype(float))
    if len(values) < 20 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    line = np.linspace(float(values[0]), float(values[-1]), len(values))
    step = np.abs(steps).mean()
    return bool(np.ptp(steps) <= 0.05 * step or np.abs(values - line).max() < 0.5 * step)


def is_spectrum(heading: object, axis: NDArray[Any]) -> bool:
    if axis.dtype.kind not in "iuf" or len(axis) < 10 or not names_a_spectrum(heading):
        return False
    return bool(abs(np.sign(np.diff(axis.astype(float))).sum()) == len(axis) - 1)


@np.errstate(all="ignore")
def axis_doubts(heading: object, axis: NDArray[Any], values: NDArray[Any]) -> list[str]:
    """If `values` are smooth curves on one scale, along an axis that is no count and no time."""
    if values.shape[1] < 3:
        return []
    if not is_spectrum(heading, axis):
        if axis.dtype.kind not in "iuf" or _TIME.fullmatch(str(heading)) or not is_even(axis):
            return []
        first, step = float(axis[0]), float(axis[1]) - float(axis[0])
        years = axis.min() > 1700 and axis.max() < 2200 and 0 < step <= 1
        curves = values[:_LOOKED_AT, :30].astype(float)
        curves = curves[:, np.isfinite(curves).all(axis=0)]
        smooth = np.diff(curves, axis=0).var(axis=0) < curves.var(axis=0)
        if (
            first in (0, step)
            or years
            or 2 * smooth.sum() <= len(smooth)
            or not are_samples(values)
        ):
            return []
    return [finding("rows_may_be_an_axis", first=float(axis[0]), last=float(axis[-1]))]


def frame_doubts(frame: pd.DataFrame, values: NDArray[Any]) -> list[str]:
    """Of a DataFrame, whose axis may be its index or its first column."""
    if min(values.shape) < 4:
        return []
    if peaks := mass_and_time([*frame.index.names, *frame.columns[:20]]):
        return [finding("peaks_as_observations", names=first_of(peaks))]
    index = np.arange(0) if isinstance(frame.index, pd.RangeIndex) else frame.index.to_numpy()
    return axis_doubts(frame.index.name, index, values) or axis_doubts(
        frame.columns[0], values[:, 0], values[:, 1:]
    )


def _is_one_profile(values: NDArray[Any]) -> bool:
    """Very tall, with columns that nearly repeat each other, as genes' own levels make them."""
    if len(values) < max(1000, 30 * values.shape[1]) or values.shape[1] < 4:
        return False
    ranks = pd.DataFrame(_some(values)[:, :30]).rank().corr().to_numpy()
    return bool(np.mean(ranks[np.triu_indices(len(ranks), 1)] > 0.8) > 0.5)


def doubts(table: xr.DataArray) -> list[str]:
    """For a table whose rows were taken as the observations without the user's word."""
    if table.dims != ("observation", "variable") or "observation" not in table.indexes:
        return []
    labels = table.indexes["observation"]
    if labels.dtype.kind != "O" or not isinstance(table.data, np.ndarray):
        return []
    if rows_are_features(labels, None, table.shape[1]) or _is_one_profile(table.data):
        return [finding("rows_may_be_variables", count=len(labels), labels=first_of(labels[:2]))]
    return []


def settled(said: list[str]) -> list[str]:
    """Less the reader's guesses, once the user or a sample sheet has said where the samples are."""
    guesses = (
        "turned",
        "rows_may_be_variables",
        "rows_may_be_an_axis",
        "peaks_as_observations",
        "limit_rows",
    )
    return [one for one in said if code_of(one) not in guesses]
