"""Copies of the notebooks for users. A student's lesson is the instructor's, less its answers."""

import ast
import json
import re
import textwrap
from contextlib import suppress
from pathlib import Path

from fabcv._support.shipped import notebook_folder
from fabcv.errors import InputError

_SOLUTION = re.compile(
    r"^( *)# BEGIN SOLUTION\n(.*?)^ *# END SOLUTION(\n|$)", re.MULTILINE | re.DOTALL
)


def _blank(match: re.Match[str]) -> str:
    """What replaces a solution: its last statement's target, left for the student to fill."""
    target = ""
    with suppress(SyntaxError, IndexError):
        last = ast.parse(textwrap.dedent(match[2])).body[-1]
        if isinstance(last, ast.Return):
            target = "return "
        elif isinstance(last, ast.Assign):
            target = f"{ast.unparse(last.targets[0])} = "
    return f"{match[1]}{target}...  # your answer{match[3]}"


def _students_edition(source: Path) -> bytes:
    try:
        lesson = json.loads(source.read_bytes())
        given = lesson["cells"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{source} is not a notebook.") from None
    cells = []
    for number, cell in enumerate(given, 1):
        if "solution" in cell["metadata"].get("tags", ()):
            continue
        text = _SOLUTION.sub(_blank, "".join(cell["source"]))
        if cell["cell_type"] == "code":
            unmarked = "def " in text and '\ncheck("' in text and "# your answer" not in text
            if unmarked or re.search("(BEGIN|END) SOLUTION", text):
                raise InputError(
                    f"Students would see the answer in cell {number} of {source.name}. Put it "
                    "between the lines '# BEGIN SOLUTION' and '# END SOLUTION'."
                )
            cell = {**cell, "outputs": [], "execution_count": None}
        cells.append({**cell, "source": text.splitlines(keepends=True)})
    return json.dumps({**lesson, "cells": cells}, indent=1, ensure_ascii=False).encode() + b"\n"


def copy_notebooks(
    folder: Path, *, solutions: bool = False, lessons: Path | None = None, overwrite: bool = False
) -> tuple[list[str], list[str]]:
    """The names that were written, and those that were left alone because they exist."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    sources = {
        "solutions" if solutions else "classroom": lessons or notebook_folder() / "classroom",
        **{group: notebook_folder() / group for group in ("explore", "paper")},
    }
    contents: dict[str, bytes] = {}
    for group, place in sources.items():
        if not (found := sorted(place.glob("*.ipynb"))):
            raise InputError(f"{place} holds no notebook.")
        read = _students_edition if group == "classroom" else Path.read_bytes
        contents |= {f"{group}/{source.name}": read(source) for source in found}
        if overwrite and (folder / group).resolve() == place.resolve():
            raise InputError(
                f"The copy of {place} would replace its own source. Name another folder."
            )
    written, kept = [], []
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / name).open("wb" if overwrite else "xb") as file:
                file.write(content)
            written.append(name)
        except FileExistsError:
            kept.append(name)
    return written, kept
