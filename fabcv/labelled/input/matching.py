"""Labels from two sources, such as the data and a sample sheet, matched one to one."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fabcv._support.wording import listing
from fabcv.explain.findings import finding
from fabcv.labelled.input import dates
from fabcv.numerics.arrays import Ints

_FILE_ENDING = re.compile(
    r"(?i)([._]?Aligned)?(\.(sorted\w*|out|markdup|dedup|bam|sam|cel|d|raw|wiff|mzx?ml|dia|fastq|fq"
    r"|sf|txt|csv|tsv|gz))+$"
)


def _as_r_names(labels: Iterable[str]) -> list[str]:
    """What R's read.csv makes of a header."""
    return [re.sub(r"[^\w.]", ".", re.sub(r"^(?![^\W\d_]|\.(?!\d))", "X", one)) for one in labels]


def _as_stems(labels: Iterable[str]) -> list[str]:
    return [_FILE_ENDING.sub("", re.split(r"[/\\]", label)[-1]) for label in labels]


def _as_numbers(labels: Iterable[str]) -> list[str]:
    return [re.sub(r"^0*(\d+)(\.0)?$", r"\1", label) for label in labels]


def _as_dates(labels: Iterable[str]) -> list[str]:
    found = dates.as_dates(labels := list(labels))
    return labels if found is None else list(map(str, found))


# The ways in which programs respell a label, each as a form that both spellings share.
_FORMS: tuple[Callable[[list[str]], list[str]], ...] = (
    list, _as_r_names, _as_stems, _as_numbers, _as_dates,
    lambda labels: _as_r_names(_as_numbers(labels)),
)  # fmt: skip


def spelt_alike(cells: Iterable[object]) -> list[tuple[str, str]]:
    """Rarer labels, and the commoner that they differ from only in case, spacing or Unicode form.

    Genotypes such as AA, Aa and aa differ so on purpose.
    """
    usual, found = dict[str, str](), []
    for label, _ in Counter(map(str, cells)).most_common():
        key = "".join(unicodedata.normalize("NFKC", label).casefold().split()).strip(".")
        if usual.setdefault(key, label) != label and not re.fullmatch(r"(([a-z])\2)+", key):
            found.append((label, usual[key]))
    return found


@dataclass
class Match:
    given: list[str]
    wanted: list[str]
    positions: Ints  # in `given`, of each wanted label; -1 if it is not there
    repeated: list[str]  # wanted labels that are there more than once

    @property
    def share(self) -> float:
        return float(np.mean(self.positions >= 0))

    @property
    def is_whole(self) -> bool:
        return self.share == 1 and not self.repeated

    def notes(self) -> list[str]:
        pairs = zip(self.wanted, (self.given[at] for at in self.positions), strict=True)
        ours, theirs = next(((a, b) for a, b in pairs if a != b), (None, None))
        return [finding("respelt_labels", ours=ours, theirs=theirs)] if ours else []

    @property
    def absent(self) -> list[str]:
        return [label for label, at in zip(self.wanted, self.positions, strict=True) if at < 0]

    def fault(self, lacks: str, repeats: str, has: str) -> str:
        """With some labels from each side, after these words."""
        if not self.absent:
            return f"{repeats} {listing(self.repeated, 4)}."
        spare = np.delete(np.array(self.given, object), self.positions[self.positions >= 0])
        others = f" {has} these, which the data lacks: {listing(spare, 4)}." * bool(spare.size)
        return f"{lacks} {listing(self.absent, 4)}.{others}"


def match(given: Iterable[object], wanted: Iterable[object]) -> Match:
    """In the first form that finds them all, or else in the one that finds most."""
    ours, theirs = ([str(label).strip() for label in side] for side in (wanted, given))
    found = []
    for form in _FORMS:
        keys, sought = pd.Index(form(theirs), dtype=object), pd.Index(form(ours), dtype=object)
        if sought.nunique() < len(set(ours)):  # this form confuses two of them
            continue
        first = np.flatnonzero(~keys.duplicated())
        positions = np.append(first, -1)[keys[first].get_indexer(sought)]
        repeated = np.array(ours, object)[sought.isin(keys[keys.duplicated()])]
        found.append(Match(theirs, ours, positions, list(dict.fromkeys(repeated))))
        if found[-1].share == 1:
            break
    return max(found, key=lambda one: one.share)
