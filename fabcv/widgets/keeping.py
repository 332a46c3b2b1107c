"""Keeps data beside the notebook, so that the widget's code finds it later. Nothing is replaced."""

import filecmp
import itertools
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

PIECE = 2**22  # bytes that are moved at a time


def in_units(size: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}".replace("1e+03", "1000")
    return f"{size:.0f} bytes"


def _plain(name: str) -> str:
    """The browser's name is never a path."""
    last = re.split(r"[/\\]", name)[-1]
    return re.sub(r"[\x00-\x1f:]", "_", last).lstrip(". ~")[-120:] or "upload"


def work_folder() -> Path:
    return Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="fabcv"))


def keep(folder: Path, name: str, write: Callable[[Path], object]) -> Path:
    """Under its own name, or the first numbered one that is free or has the same contents."""
    name = _plain(name)
    stem, dot, endings = name.partition(".")
    with tempfile.TemporaryDirectory(".part", ".fabcv.", folder) as hidden:
        write(part := Path(hidden, name))
        for number in itertools.count(1):
            path = folder / (name if number == 1 else f"{stem}-{number}{dot}{endings}")
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                if path.is_file() and filecmp.cmp(path, part, shallow=False):
                    break
            else:
                part.replace(path)
                break
    return path


def write_upload(content: IO[bytes], files: list[tuple[str, int]], path: Path) -> None:
    """`content` holds files of these names and sizes, end to end. Several become a zip."""
    content.seek(0)
    if len(files) == 1:
        with path.open("wb") as file:
            shutil.copyfileobj(content, file)
        return
    with zipfile.ZipFile(path, "w") as archive:
        for name, size in files:
            with archive.open(zipfile.ZipInfo(_plain(name)), "w", force_zip64=True) as member:
                for start in range(0, size, PIECE):
                    member.write(content.read(min(PIECE, size - start)))
