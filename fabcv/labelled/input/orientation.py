"""Signs that a table's rows are genes or the like, and so are its variables."""

import re
import warnings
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
    guesses = "turned", "rows_may_be_variables", "rows_may_be_an_axis", "limit_rows"
    return [one for one in said if code_of(one) not in guesses]
