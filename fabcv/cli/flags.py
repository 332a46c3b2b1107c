"""Command-line options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fabcv._support.validation import comma_list
from fabcv.io.examples import EXAMPLES
from fabcv.numerics.fitting.estimators import ESTIMATORS
from fabcv.numerics.rotation import ROTATIONS
from fabcv.numerics.rules.table import SELECTORS


def option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def split(values: list[str] | None) -> list[str] | None:
    """A flag may be repeated, or hold a list with commas."""
    return [part for value in values for part in comma_list(value)] if values else None


File = Annotated[
    Path | None, typer.Argument(help="A table, an array file or a folder of TIFF maps.")
]
Example = Annotated[str | None, option(f"In place of FILE: {' or '.join(EXAMPLES)}.")]
Out = Annotated[Path | None, option("A folder for the results. Without it they are only printed.")]
Overwrite = Annotated[bool, option("Replace results that are already there.", "--overwrite")]
Json = Annotated[bool, option("Print JSON in place of the summary.", "--json")]

Columns = Annotated[list[str] | None, option("Use only these columns as variables (a,b,c).")]
Drop = Annotated[list[str] | None, option("Leave these columns out (a,b,c).")]
Labels = Annotated[str | None, option("The column that labels the rows.")]
Missing = Annotated[list[str] | None, option("More spellings or codes of a missing value.")]
Header = Annotated[int | None, option("The row that names the columns, from 1; 0 if none does.")]
Delimiter = Annotated[str | None, option("One character, tab or space.")]
Decimal = Annotated[str | None, option("The decimal mark: . or ,")]
Encoding = Annotated[str | None, option("The text encoding, such as cp1250.")]
Sheet = Annotated[str | None, option("A workbook's sheet, by name or number.")]
Key = Annotated[str | None, option("Which array of an .npz or netCDF file.")]

Rank = Annotated[int | None, option("Use this rank, rather than choosing one.", "--k", "-k")]
Variables = Annotated[str | None, option("Where the variables are: columns, rows or a dimension.")]
Selector = Annotated[str, option(f"How to choose the rank: {', '.join(SELECTORS)}.")]
Estimator = Annotated[str, option(f"How to fit the signal: {', '.join(ESTIMATORS)}.")]
Rotate = Annotated[str | None, option(f"Rotate the factors: {', '.join(ROTATIONS)}.")]
Steps = Annotated[int, typer.Option(help="ESA's number of alternations.")]
Center = Annotated[bool, typer.Option(help="Remove each variable's mean.")]
Scale = Annotated[bool, typer.Option(help="Let every variable count equally, whatever its units.")]
Covariates = Annotated[list[str] | None, option("Columns whose effects are known (a,b,c).")]
KMax = Annotated[int | None, option("Try every rank up to this.")]
Reps = Annotated[int | None, option("Repeats. By default, as many as the choice needs.")]
Mix = Annotated[bool, typer.Option(help="Rotate the observations before partitioning.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Jobs = Annotated[int | None, option("Cores to use. By default, all that this process may.")]
Progress = Annotated[
    bool | None, option("By default, on long work in a terminal.", "--progress/--no-progress")
]
Scheduler = Annotated[str | None, option("The address of a Dask scheduler to run on.")]
