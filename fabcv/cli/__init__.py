"""The `fabcv` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from fabcv._support.extras import MissingExtra
from fabcv._support.provenance import VERSION
from fabcv.cli import analysis, batch, serving
from fabcv.errors import FitWarning, InputError
from fabcv.explain.remedies import reworded

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
_ANALYSES = analysis.fit, analysis.denoise, analysis.impute, analysis.compare, analysis.associate
for command in (*_ANALYSES, serving.app, batch.study, batch.figures, batch.notebooks):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Choose how many factors to keep, and recover the signal."""
    if version or context.invoked_subcommand is None:
        print(f"fabcv {VERSION}" if version else context.get_help())
        raise typer.Exit


def _fail(message: object, status: int) -> int:
    print(f"fabcv: error: {' '.join(reworded(str(message), 'shell').split())}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 1 for bad input, 2 for bad usage, 130 if interrupted."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console may lack a label's characters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the summary prints them
            return int(app(arguments, prog_name="fabcv", standalone_mode=False) or 0)
    except (InputError, MissingExtra, OSError) as error:
        return _fail(str(error).removeprefix(f"[Errno {getattr(error, 'errno', '')}] "), 1)
    except MemoryError:
        return _fail("Out of memory. Use a part of the data, or fewer repeats, ranks or jobs.", 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("Interrupted.", 130)
    except Exception as error:
        # Typer's usage errors have no public base class that holds across its versions.
        if not hasattr(error, "format_message"):
            raise
        return _fail(error.format_message(), 2)
