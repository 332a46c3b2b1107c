"""Command-line options that several commands share."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from fabcv._support.validation import comma_list
from fabcv.io.examples import EXAMPLES
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.pattern.rotation import ROTATIONS
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.numerics.published.rules.table import SELECTORS


def option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def split(values: list[str] | None) -> list[str] | None:
    """A flag may be repeated, or hold a list with commas."""
    return [part for value in values for part in comma_list(value)] if values else None


# A parameter's annotation for Typer, and its default.
Flag = tuple[Any, Any]


def _flag(kind: Any, text: str, *names: str, default: Any = None) -> Flag:
    if default is None:
        return Annotated[kind | None, option(text, *names)], None
    return Annotated[kind, typer.Option(*names, help=text, show_default=not names)], default


def taking(*groups: dict[str, Flag]) -> Callable[[Any], Any]:
    """Gives a command the signature that Typer reads its flags from."""
    flags = {name: flag for group in groups for name, flag in group.items()}

    def sign(command: Any) -> Any:
        command.__annotations__ = {name: kind for name, (kind, _) in flags.items()}
        keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        command.__signature__ = inspect.Signature(
            [keyword(name, default=usual, annotation=kind) for name, (kind, usual) in flags.items()]
        )
        return command

    return sign


Overwrite = Annotated[bool, option("Replace results that are already there.", "--overwrite")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Jobs = Annotated[int | None, option("Cores to use. By default, all that this process may.")]
Progress = Annotated[
    bool | None, option("By default, on long work in a terminal.", "--progress/--no-progress")
]
PaperReading = Annotated[
    str, typer.Option(help="The paper as printed, or inferred: what its authors most likely ran.")
]
Scheduler = Annotated[str | None, option("The address of a Dask scheduler to run on.")]

_FILE = typer.Argument(help="A table, an array file or a folder of TIFF maps.")
FILES = {
    "file": (Annotated[Path | None, _FILE], None),
    "example": _flag(str, f"In place of FILE: {' or '.join(EXAMPLES)}."),
    "out": _flag(Path, "A folder for the results. Without it they are only printed."),
    "overwrite": (Overwrite, False),
    "as_json": _flag(bool, "Print JSON in place of the summary.", "--json", default=False),
}
READING = {
    "columns": _flag(list[str], "Use only these columns as variables (a,b,c)."),
    "drop": _flag(list[str], "Leave these columns out (a,b,c)."),
    "labels": _flag(str, "The column that labels the rows."),
    "missing": _flag(list[str], "More spellings or codes of a missing value."),
    "header": _flag(int, "The row that names the columns, from 1; 0 if none does."),
    "delimiter": _flag(str, "One character, tab or space."),
    "decimal": _flag(str, "The decimal mark: . or ,"),
    "encoding": _flag(str, "The text encoding, such as cp1250."),
    "sheet": _flag(str, "A workbook's sheet, by name or number."),
    "key": _flag(str, "Which array, layer, image or table, if the file holds several."),
    "codes": _flag(list[str], "Numbers for worded answers (No=0,Yes=1), or none."),
    "skip_rows": _flag(list[str], "More rows that are not data (2,3), or none to keep all."),
    "below_limit": _flag(str, "What a detection limit such as <0.01 becomes: half or missing."),
    "long": _flag(list[str], "Make a long table wide, from its columns (sample,variable,value)."),
    "samples": _flag(Path, "A sheet with a row for each sample, whose columns flags can name."),
    "chunks": _flag(
        str, "Read netCDF, Zarr, .npy or .h5ad in parts: auto, or lengths (time=1000)."
    ),
    "scheduler": _flag(str, "Dask's scheduler for --chunks: threads, processes, or an address."),
}
MODEL = {
    "log": _flag(bool, "Take log(1 + x) first. Counts do not need it.", "--log", default=False),
    "noise": _flag(
        str,
        "auto (the default), gaussian, counts, log (positive values whose noise grows with them), "
        "ordinal (answers on a scale), or paper.",
    ),
    "variables": _flag(str, "Where the variables are: columns, rows, or dimensions (lat,lon)."),
    "center": _flag(bool, "Remove each variable's mean.", default=True),
    "scale": _flag(bool, "Let every variable count equally, whatever its units.", default=False),
    "covariates": _flag(list[str], "Columns whose effects are known (a,b,c)."),
    "seed": (Seed, 0),
    "n_jobs": (Jobs, None),
    "progress": (Progress, None),
}
SEARCH = {
    "observations": _flag(int, "FILE is a correlation or covariance matrix, from this many."),
    "estimator": _flag(str, f"How to fit the signal: {', '.join(ESTIMATORS)}.", default="esa"),
    "steps": _flag(int, "ESA's number of alternations.", default=3),
    "k_max": _flag(int, "Try every rank up to this."),
    "reps": _flag(int, "Repeats. By default, as many as the choice needs."),
    "mix": _flag(bool, "Rotate the observations before partitioning.", default=True),
}
FITTING = {
    "k": _flag(int, "Use this rank, rather than choosing one.", "--k", "-k"),
    "selector": _flag(str, f"How to choose the rank: {', '.join(SELECTORS)}.", default="bcv"),
    "rotate": _flag(str, f"Rotate the factors: {', '.join(ROTATIONS)}."),
    "intervals": _flag(
        bool, "With --rotate: 95% intervals for the loadings.", "--intervals", default=False
    ),
}
RULES = {"selectors": _flag(list[str], "Rules (a,b,c), or all.")}


DENOISING = {
    "noise": _flag(str, "auto, gaussian, counts, log or paper.", default="auto"),
    "neighbours": _flag(str, "auto, none, or the dimensions to look along (y,x).", default="auto"),
    "rotate": FITTING["rotate"],
}


IMPUTING = {
    "draws": _flag(int, "Completed data sets to draw, for multiple imputation.", default=0),
    "noise": _flag(str, "The scale: auto, gaussian, counts or log.", default="auto"),
    **{name: MODEL[name] for name in ("variables", "covariates", "seed", "n_jobs", "progress")},
}


TESTING = {
    "primary": (Annotated[str, option("The column to test, or a:b for an interaction.")], ...),
    "reference": _flag(str, "The group that the others are compared with."),
    "contrasts": _flag(
        list[str],
        "A difference to test, such as 'dose=high - low'. It may be repeated.",
        "--contrasts",
        "--contrast",
    ),
    "block": _flag(str, "The column that says which samples come from one subject."),
    "randomised": _flag(
        bool,
        "Whether the groups were assigned at random. By default, as the data shows.",
        "--randomised/--no-randomised",
    ),
    "method": _flag(str, f"One of {', '.join(METHODS)}.", default="robust"),
    "controls": _flag(
        list[str], "Variables known not to respond (a,b,c), or a file with one a line."
    ),
    "counts": _flag(bool, "Whether the values are sequencing counts.", "--counts/--no-counts"),
    **{name: FITTING[name] for name in ("k", "selector")},
    **{name: SEARCH[name] for name in ("k_max", "reps")},
    **{name: flag for name, flag in MODEL.items() if name not in ("center", "scale")},
}
