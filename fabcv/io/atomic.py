"""Files that appear whole or not at all."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """An OSError if another run has the lock, or there are none. A killed run loses its own."""
    if sys.platform == "win32":
        raise OSError("Folders cannot be locked.")
    import fcntl

    handle = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(handle)


def _remove_abandoned(folder: Path) -> None:
    """A run that was killed as it moved its files may still hold the ones before them."""
    for staging in folder.glob(".????????.part"):
        with suppress(OSError):
            if sorted(one.name for one in staging.iterdir()) != ["new", "old"]:
                continue
            with _locked(staging):
                for earlier in (staging / "old").iterdir():
                    if not os.path.lexists(folder / earlier.name):
                        earlier.rename(folder / earlier.name)
                shutil.rmtree(staging)


@contextmanager
def _staging(folder: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    """Hidden folders for new files and for those that they replace. Errors name the `target`."""
    _remove_abandoned(folder)
    try:
        with ExitStack() as lock, tempfile.TemporaryDirectory(".part", ".", folder) as name:
            with suppress(OSError):
                lock.enter_context(_locked(Path(name)))
            for part in ("new", "old"):
                Path(name, part).mkdir()
            yield Path(name, "new"), Path(name, "old")
    except OSError as error:
        if not error.errno or not (error.errno in _NO_ROOM or ".part" in str(error)):
            raise
        said = f"Cannot write to {target}: {os.strerror(error.errno)}. Nothing there was changed."
        raise OSError(error.errno, said) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary name to write to, which takes the place of `path` on success."""
    real = Path(os.path.realpath(path))
    with _staging(real.parent, path) as (new, _):
        yield (temporary := new / real.name)
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if real.exists():
            shutil.copymode(real, temporary)
        temporary.replace(real)


@contextmanager
def replacing_all(folder: Path) -> Iterator[Path]:
    """Yields a folder to write in. What it holds moves into `folder` on success: all, or none."""
    with _staging(folder, folder) as (new, old):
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
