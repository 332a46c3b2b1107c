"""What Download gives: a result's files, and a script with its inputs that writes them again."""

import io
import tempfile
import zipfile
from pathlib import Path

import xarray as xr

import fabcv
from fabcv.explain.summaries.association import effect_units
from fabcv.report.document import Context
from fabcv.report.files import files_of, write_files, write_tables
from fabcv.results.ordinal import is_ordinal
from fabcv.results.schema import noise_of
from fabcv.widgets.runs import Run

_MOST_PACKED_BYTES = 10**8
_SCRIPT = '''\
"""Repeats the analysis, prints its summary, and writes its tables into analysis_results."""

from pathlib import Path

import fabcv
from fabcv.report.files import write_tables

here = Path(__file__).parent
{lines}
print(fabcv.summary({results[0]}))
write_tables(here / "analysis_results", {listed})
'''


def units_of(result: xr.Dataset, *, logs: bool) -> str:
    """The scale that was used, and the units of the tables. `logs` were taken beforehand."""
    own = "units of log(1 + x)" if logs else "the data's own units"
    link = noise_of(result).get("counts", {})
    if "filled" in result:
        return f"Imputed values and their standard errors are in {own}."
    if "p_value" in result:
        if (units := effect_units(result)).startswith("log₂"):
            return "The tests, their effects and corrected.csv are on the scale of log₂."
        return f"The tests, their effects and corrected.csv are in {own if logs else units}."
    signal = f" The denoised data are in {own}." * ("signal.csv" in files_of(result))
    if is_ordinal(result):
        return (
            "The standardised loadings are on the normal scale behind the answers. loadings.csv "
            f"and noise_variance.csv are in {own}."
        )
    if link.get("pseudocount") is not None:
        scale = "the scale of natural logs"
    elif link.get("sizes"):
        scale = "the scale of values over their size factors"
    else:
        return f"The fit, loadings.csv and noise_variance.csv are in {own}.{signal}"
    return f"The fit, loadings.csv and noise_variance.csv are on {scale}.{signal}"


def _pack(archive: zipfile.ZipFile, file: str) -> str:
    """Returns an expression for where the script finds it. A large one stays where it is."""
    path = Path(file).expanduser().resolve()
    parts = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
    if not path.exists() or sum(one.stat().st_size for one in parts) > _MOST_PACKED_BYTES:
        return repr(str(path))
    name, taken = path.name, {one.partition("/")[0].lower() for one in archive.namelist()}
    while name.lower() in taken:
        name = f"input_{name}"
    for one in parts:
        archive.write(one, name / one.relative_to(path))
    return f"here / {name!r}"


def _script(run: Run, archive: zipfile.ZipFile) -> str:
    _, reading, *lines = run.shown.lines
    for file in dict.fromkeys(run.shown.files):
        reading = reading.replace(repr(file), _pack(archive, file))
    results = [run.choices.name]
    if run.comparison is not None:
        lines.append(f"rules = {run.comparing}")
        results.append("rules")
    joined = "\n".join([reading, *lines])
    return _SCRIPT.format(lines=joined, results=results, listed=", ".join(results))


def packed(run: Run, title: str) -> bytes:
    result, choices, content = run.result, run.choices, io.BytesIO()
    context = Context(title, run.evidence, choices.leave_out, choices.log)
    with (
        tempfile.TemporaryDirectory() as place,
        zipfile.ZipFile(
            content, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive,
    ):
        write_files(result, fabcv.summary(result), context, folder := Path(place), files_of(result))
        if run.comparison is not None:
            write_tables(folder, run.comparison)
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder))
        archive.writestr("units.txt", units_of(result, logs=choices.log) + "\n")
        archive.writestr("analysis.py", _script(run, archive))
    return content.getvalue()
