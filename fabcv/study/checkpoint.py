"""Finished data sets of a study, in one SQLite file. Each is committed whole or not at all."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fabcv.errors import InputError

CHECKPOINT_VERSION = 1


class Checkpoint:
    """With no path, records are kept in memory alone."""

    def __init__(self, path: str | Path | None, settings: Mapping[str, Any]) -> None:
        self._path = path = None if path is None else Path(path).expanduser()
        try:
            if path is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(":memory:" if path is None else path)
            saved = self._start(json.dumps(settings))
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path} cannot be used as a study checkpoint: {error}.") from error
        wanted = json.loads(json.dumps(settings))
        changed = [name for name in {**saved, **wanted} if saved.get(name) != wanted.get(name)]
        if changed:
            self.close()
            was = "; ".join(f"{n} was {saved.get(n)} and is now {wanted.get(n)}" for n in changed)
            raise InputError(
                f"The checkpoint {path} was made with other settings: {was}. "
                "Use the same settings, or another checkpoint file."
            )

    def _start(self, settings: str) -> dict[str, Any]:
        with self._database as database:
            database.execute("BEGIN IMMEDIATE")
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            if not tables:
                database.execute("CREATE TABLE settings (json TEXT)")
                database.execute("CREATE TABLE records (position INTEGER PRIMARY KEY, json TEXT)")
                database.execute("INSERT INTO settings VALUES (?)", [settings])
            return dict(json.loads(database.execute("SELECT json FROM settings").fetchone()[0]))

    @contextmanager
    def following(self, state: Callable[[], str]) -> Iterator[None]:
        """Refuses selectors in a state that no earlier run began or ended with."""

        def remember() -> None:
            with self._database as database:
                database.execute("REPLACE INTO states VALUES (?)", [state()])

        if not state():
            yield
            return
        self._database.execute("CREATE TABLE IF NOT EXISTS states (digest TEXT PRIMARY KEY)")
        known = {digest for (digest,) in self._database.execute("SELECT digest FROM states")}
        if known and state() not in known:
            raise InputError(
                f"The checkpoint {self._path} was made with other settings: one of your selectors "
                "held other values. Use the same selectors, or another checkpoint file."
            )
        remember()
        try:
            yield
        finally:
            remember()

    def records(self) -> dict[int, dict[str, Any]]:
        rows = self._database.execute("SELECT position, json FROM records")
        return {position: json.loads(text) for position, text in rows}

    def add(self, position: int, record: Mapping[str, Any]) -> None:
        with self._database as database:
            database.execute("REPLACE INTO records VALUES (?, ?)", [position, json.dumps(record)])

    def close(self) -> None:
        self._database.close()
