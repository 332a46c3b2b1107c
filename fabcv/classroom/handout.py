"""Copies of the notebooks for users. A lesson's two editions come from its one source."""

import json
import re
from pathlib import Path
from typing import Any

from fabcv._support.shipped import notebook_folder
from fabcv.errors import InputError

_SOLUTION = re.compile(
    r"^( *)# BEGIN SOLUTION\n(.*?)^ *# END SOLUTION(\n|$)", re.MULTILINE | re.DOTALL
)


def _blank(match: re.Match[str]) -> str:
    """What stands in for a solution: its last statement's target, left for the student to fill."""
    indent, last = match[1], match[2].rstrip().splitlines()[-1].strip()
    target = "return " if last.startswith("return") else last[: last.index("= ") + 2]
    return f"{indent}{target}...  # your answer{match[3]}"


def lesson_edition(source: dict[str, Any], *, solutions: bool) -> dict[str, Any]:
    cells = []
    for cell in source["cells"]:
        text = "".join(cell["source"])
        if not solutions:
            if "solution" in cell["metadata"].get("tags", ()):
                continue
            if cell["cell_type"] == "code":
                cell = {**cell, "outputs": [], "execution_count": None}
        text = _SOLUTION.sub(
            (lambda match: match[2].rstrip("\n") + match[3]) if solutions else _blank, text
        )
        cells.append({**cell, "source": text.splitlines(keepends=True)})
    return {**source, "cells": cells}


def copy_notebooks(folder: Path, *, solutions: bool = False) -> tuple[list[str], list[str]]:
    """The names that were written, and those that were left alone because they exist."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    written, kept = [], []
    for source in sorted(notebook_folder().glob("*/*.ipynb")):
        group, content = source.parent.name, source.read_bytes()
        if group == "classroom":
            edition = lesson_edition(json.loads(content), solutions=solutions)
            content = json.dumps(edition, indent=1, ensure_ascii=False).encode() + b"\n"
            group = "solutions" if solutions else group
        name = f"{group}/{source.name}"
        (folder / group).mkdir(parents=True, exist_ok=True)
        try:
            with (folder / name).open("xb") as file:
                file.write(content)
            written.append(name)
        except FileExistsError:
            kept.append(name)
    return written, kept
