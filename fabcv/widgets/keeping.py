"""Keeps data beside the notebook, so that the widget's code finds it later. Nothing is replaced."""

import filecmp
import itertools
import os
import re
import secrets
import tempfile
from pathlib import Path


def in_units(size: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}".replace("1e+03", "1000")
    return f"{size:.0f} bytes"


class Incoming:
    """A file that is being written, under a hidden name. The browser's name is never a path."""

    def __init__(self, name: str) -> None:
        self._name = (
            re.sub(r"[\x00-\x1f:]", "_", re.split(r"[/\\]", name)[-1]).lstrip(". ~")[-120:]
            or "upload"
        )
        self.folder = Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="fabcv"))
        self.part = self.folder / f".fabcv.{secrets.token_hex(4)}.part"
        self.part.touch()
        self.size = 0

    def add(self, piece: bytes) -> int:
        with self.part.open("ab") as file:
            self.size += (written := file.write(piece))
        return written

    def keep(self) -> Path:
        """Under its own name, or the first numbered one that is free or has the same contents."""
        stem, dot, endings = self._name.partition(".")
        for number in itertools.count(1):
            path = self.folder / (self._name if number == 1 else f"{stem}-{number}{dot}{endings}")
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                if path.is_file() and filecmp.cmp(path, self.part, shallow=False):
                    break
            else:
                self.part.replace(path)
                break
        self.discard()
        return path

    def discard(self) -> None:
        self.part.unlink(missing_ok=True)
