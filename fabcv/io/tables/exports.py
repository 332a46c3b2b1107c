"""Tables that programs export, known by their own columns."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fabcv.io.cells import TEXT, Text
from fabcv.numerics.arrays import Bools


@dataclass(frozen=True)
class Export:
    """The fields are patterns. All but `values` see names in lower case, without punctuation."""

    name: str
    own: str  # its columns that are no measurements
    fewest: int  # of those, to know it by: one alone may well be a measurement
    labels: tuple[str, ...] = ()  # the column that names its rows, if those are the variables
    values: tuple[str, ...] = ()  # the samples' columns, the best kind first; group 1 is the sample
    rejects: str = ""  # columns that mark a row with "+" if it is not real
    missing: tuple[str, ...] = ()
    also: str = ""  # more columns of its own, whose names are too common to know it by

    def label_among(self, names: list[str]) -> str | None:
        found = (name for pattern in self.labels for name in _matching(pattern, names))
        return next(found, None)

    def samples_among(self, names: list[str]) -> dict[str, str]:
        """The columns that hold values, each with its sample's name."""
        for pattern in self.values:
            matches = (re.fullmatch(pattern, name, re.IGNORECASE) for name in names)
            samples = {found[0]: found[1] for found in matches if found}
            if len(samples) > 1:
                return samples
        return {}

    def rejected(self, table: dict[str, Text]) -> dict[str, Bools]:
        marks = (name for name in _matching(self.rejects, list(table)) if table[name].dtype == TEXT)
        return {name: found for name in marks if np.any(found := table[name] == "+")}


EXPORTS = (
    Export(
        "MaxQuant",
        r"(majority)?proteinids|proteinnames|genenames|fastaheaders|peptidecountsall|sequence"
        r"|proteins|leading(razorprotein|proteins)|reverse|(potential)?contaminant",
        3,
        labels=("proteinids", "sequence"),
        values=(
            r"LFQ[ .]intensity[ .](.+)", r"Reporter[ .]intensity[ .]corrected[ .](\d+\W.+)",
            r"Reporter[ .]intensity[ .]corrected[ .](.+)", r"Intensity[ .](.+)",
        ),
        rejects=r"reverse|(potential)?contaminant|onlyidentifiedbysite",
        missing=("0",),
    ),
    Export(
        "DIA-NN",
        r"protein(group|ids|names)|genes|firstproteindescription|n(proteotypic)?sequences"
        r"|proteotypic|(stripped|modified)sequence|precursor(charge|id)",
        3,
        labels=("precursorid", "proteingroup"),
    ),
    Export(
        "FragPipe",
        r"protein(id|length|probability|existence)?|entryname|gene|toppeptideprobability",
        4,
        labels=("proteinid",),
        values=(r"(.+) MaxLFQ Intensity", r"(.+)(?<! Total)(?<! Unique) Intensity"),
        missing=("0",),
    ),
    Export(
        "Spectronaut",
        r"pg(proteingroups|proteinaccessions|genes|proteinnames|proteindescriptions)",
        1,
        labels=("pgproteingroups", "pgproteinaccessions"),
        values=(r"(?:\[\d+\] )?(.+)\.PG\.Quantity",),
        missing=("Filtered",),
    ),
    Export(
        "Proteome Discoverer",
        r"accession|description|#(unique)?peptides|#psms|#aas|mwkda",
        4,
        labels=("accession",),
        values=(r"Abundances \(Normalized\):? (.+)", r"Abundance:? (F\d.*)"),
    ),
    Export("MZmine", r"row(id|mz|retentiontime)", 3, ("rowid",), (r"(.+) Peak (?:area|height)",)),
    Export(
        "Compound Discoverer",
        r"name|formula|calcmw|molecularweight|mz|rtmin",
        4,
        labels=("name",),
        values=(r"Norm\. Area: (.+)", r"Area: (.+)"),
    ),
    Export("XCMS", r"(mz|rt)(min|max)", 4, also=r"(mz|rt)(med)?|npeaks"),
    Export("PLINK", r"fid|iid|pat|mat", 4, also=r"sex|phenotype"),
    Export("mothur", r"label|group|num(otu|asv)s", 3),
    Export(
        "Qualtrics",
        r"(start|end|recorded)date|status|ipaddress|progress|duration\w*|finished|responseid"
        r"|recipient\w+|externalreference|locationl\w+|distributionchannel|userlanguage"
        r"|q_(recaptchascore|relevantid\w+|totalduration|ballotboxstuffing)",
        3,
    ),
    Export(
        "SurveyMonkey",
        r"(respondent|collector)_?id|(ip|email)_?address|(first|last)_?name|custom_?(data)?\d*",
        3,
    ),
    Export(
        "LimeSurvey",
        r"submitdate|lastpage|startlanguage|seed|startdate|datestamp|ipaddr|interviewtime",
        3,
    ),
    Export("REDCap", r"redcap_\w+", 1, also=r"\w+_complete"),
    Export(
        "SoSci Survey",
        r"questnnr|lastdata|lastpage|maxpage|time_sum",
        3,
        also=r"serial|ref|mode|started|time\d{3}|time_rsi|mailsent|status|finished|q_viewer"
        r"|miss(ing|rel)|deg(_time|_miss|rade)",
    ),
    Export("KoboToolbox", r"_(uuid|submission_time|status)", 3, also=r"_\w+"),
    Export("Microsoft Forms", r"(start|completion)time|email", 3, also=r"name|totalpoints"),
)  # fmt: skip
_CHROMOSOME = r"#?(chr|chrom|chromosome|seqnames?)(_name)?|strand"
_POSITION = r"(gene_?|chrom_?)?(start|end|stop|strand|length|width|pos|bp)(_?position)?|position"


@lru_cache(2**16)
def _plain(name: str) -> str:
    return re.sub(r"[^\w#]", "", name).lower()


def _matching(pattern: str, names: list[str]) -> list[str]:
    matches = re.compile(pattern).fullmatch
    return [name for name in names if pattern and matches(_plain(name))]


def annotations(names: list[str]) -> list[str]:
    """A program's own columns, and genes' positions."""
    programs = (one for one in EXPORTS if len(_matching(one.own, names)) >= one.fewest)
    found = [_matching(pattern, names) for one in programs for pattern in (one.own, one.also)]
    pair = [_matching(pattern, names) for pattern in (_CHROMOSOME, _POSITION)]
    return list(dict.fromkeys(name for group in (*found, *pair * all(pair)) for name in group))


def with_samples_in_columns(names: list[str]) -> Export | None:
    for one in EXPORTS:
        known = one.label_among(names) and len(_matching(one.own, names)) >= one.fewest
        if known and (not one.values or one.samples_among(names)):
            return one
    return None
