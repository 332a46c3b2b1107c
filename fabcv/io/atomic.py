"""Files that appear whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name to write to, which takes the place of `path` on success."""
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing_all(folder: Path) -> Iterator[Path]:
    """Yields a folder to write in. What it holds moves into `folder` on success: all, or none."""
    with tempfile.TemporaryDirectory(".part", ".", folder) as name:
        new, old = Path(name, "new"), Path(name, "old")
        new.mkdir()
        old.mkdir()
        yield new
        moves = []
        try:
            for source in sorted(new.iterdir()):
                target = folder / source.name
                if target.is_dir() and not source.is_dir():
                    raise IsADirectoryError(f"{target} is a folder, so it cannot be replaced.")
                if source.is_file() and target.is_file():
                    shutil.copymode(target, source)
                steps = [(target, old / source.name)] * os.path.lexists(target) + [(source, target)]
                for start, end in steps:
                    start.rename(end)
                    moves.append((start, end))
        except BaseException:
            for start, end in reversed(moves):
                end.rename(start)
            raise
