"""The commands that run the study and the notebooks."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

import fabcv
from fabcv._support import validation
from fabcv._support.wording import counted, listing
from fabcv.classroom.handout import copy_notebooks
from fabcv.cli import flags
from fabcv.errors import InputError
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.paper import figures as paper_figures
from fabcv.report.files import check_free
from fabcv.study import tables
from fabcv.study.measure import STUDY_SELECTORS

_STUDY_FILES = ("study.nc", "rank_selection.csv")
Folder = Annotated[Path, typer.Option(help="A folder for the results.")]


def _parsed(name: str, values: list[str] | None, parse: Any, example: str) -> dict[str, Any]:
    if not values:
        return {}
    try:
        return {name: [parse(value) for value in flags.split(values) or ()]}
    except ValueError:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} must be like {example}, not {','.join(values)!r}.") from None


def study(
    out: Folder,
    scenarios: Annotated[list[str] | None, flags.option("Of 1 to 6. By default all.")] = None,
    sizes: Annotated[
        list[str] | None, flags.option("Variables x observations, as 20x100,50x50.")
    ] = None,
    noise_dispersions: Annotated[list[str] | None, flags.option("By default 0,1,10.")] = None,
    replicates: Annotated[int, typer.Option(help="Data sets in each case.")] = 100,
    selectors: Annotated[
        list[str] | None, flags.option(f"Of {', '.join(STUDY_SELECTORS)}.")
    ] = None,
    early_stopping: Annotated[
        bool, typer.Option(help="Also compare numbers of ESA steps.")
    ] = False,
    k_max: Annotated[int, typer.Option(help="The largest rank.")] = 16,
    reps: Annotated[int, typer.Option(help="BCV's repeats.")] = 12,
    reading: flags.PaperReading = "printed",
    seed: flags.Seed = 0,
    n_jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    progress: flags.Progress = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Run the paper's simulation study, or your own grid. Run it again to resume."""
    checkpoint = out / "checkpoint.sqlite"
    # With a checkpoint the same settings give the same files, and other settings are refused.
    check_free(out, _STUDY_FILES, overwrite=overwrite or checkpoint.exists())
    grid = {
        **_parsed("scenarios", scenarios, int, "1,2"),
        **_parsed("sizes", sizes, lambda s: tuple(map(int, s.lower().split("x"))), "20x100,50x50"),
        **_parsed("noise_dispersions", noise_dispersions, float, "0,1"),
        **_parsed("selectors", selectors, str, "bcv,pa"),
    }
    results = fabcv.study.run(
        **grid, replicates=replicates, early_stopping=early_stopping, k_max=k_max, reps=reps,
        reading=cast(Any, reading), seed=seed, checkpoint=checkpoint, n_jobs=n_jobs,
        scheduler=scheduler, progress=progress,
    )  # fmt: skip
    fabcv.save(results, out / _STUDY_FILES[0])
    (out / _STUDY_FILES[1]).write_bytes(to_csv_bytes(tables.rank_selection(results)))
    worst = tables.worst_case(results).pivot(index="noise_dispersion", columns="method")
    print(f"Worst mean REE over the cases, on simulated data\n{worst['worst_mean_ree'].round(2)}")
    print(f"\nWrote {', '.join(_STUDY_FILES)} to {out}")


def figures(
    out: Folder,
    scale: Annotated[str, typer.Option(help="quick, full or stored.")] = "stored",
    parameter: Annotated[
        list[str] | None,
        flags.option("NAME=VALUE for the notebooks, as data=maps/.", "--parameter", "-p"),
    ] = None,
    only: Annotated[list[str] | None, flags.option("Run only these notebooks (a,b,c).")] = None,
    reading: flags.PaperReading = "printed",
    n_jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    progress: flags.Progress = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Regenerate the paper's figures and tables with papermill, and write an index page."""
    index = paper_figures.make(
        out, scale, paper_figures.parse_parameters(parameter or []), flags.split(only),
        reading=reading, overwrite=overwrite, n_jobs=validation.job_count(n_jobs),
        scheduler=scheduler, progress=progress,
    )  # fmt: skip
    print(f"Open {index}")


def notebooks(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")],
    solutions: Annotated[
        bool, flags.option("The instructor's copy of the lessons.", "--solutions")
    ] = False,
    lessons: Annotated[
        Path | None, flags.option("A folder of your own lessons, with their solutions.")
    ] = None,
    overwrite: Annotated[
        bool, flags.option("Replace notebooks that are already there.", "--overwrite")
    ] = False,
) -> None:
    """Copy the notebooks out of the package. Files that are already there are left alone."""
    written, kept = copy_notebooks(
        folder, solutions=solutions, lessons=lessons, overwrite=overwrite
    )
    print(f"Wrote {counted(len(written), 'notebook')} to {folder}")
    if kept:
        print(f"Left {counted(len(kept), 'existing file')} alone: {listing(kept)}")
        if lessons:
            print("To replace them with your own, add --overwrite.")
