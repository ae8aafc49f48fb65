"""Rows that are already solved, kept in SQLite so that a kill at any moment leaves them readable.

Format 1: a table `solved(run, position, results)`. `run` is a digest of the input and of every option that can change
an answer, `position` counts rows from 0, and `results` is a JSON object by column name.
"""

import hashlib
import json
import sqlite3
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tradecredit.models.errors import InputError

FORMAT = 1


class Checkpoint:
    """The solved rows of one run. Rows of other runs in the same file are never read."""

    def __init__(self, path: Path, identity: Iterable[Any]) -> None:
        self._path = path
        self._run = hashlib.sha256(json.dumps([FORMAT, *identity]).encode()).hexdigest()
        try:
            self._open()
        except sqlite3.OperationalError as error:
            raise InputError(f"The checkpoint {path} cannot be used ({error}). Choose another output.") from None
        except sqlite3.DatabaseError:
            self._database.close()
            aside = path.replace(path.with_name(f"{path.name}.unreadable"))
            warnings.warn(f"{path} is not a readable checkpoint. It is kept as {aside.name}.", stacklevel=2)
            self._open()

    def _open(self) -> None:
        self._database = sqlite3.connect(self._path)
        self._database.execute("PRAGMA synchronous = OFF")  # safe against a kill; after a power cut it may be set aside
        if self._database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError
        self._database.execute("CREATE TABLE IF NOT EXISTS solved(run, position, results, PRIMARY KEY(run, position))")

    def count(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM solved WHERE run = ?", (self._run,)).fetchone()[0])

    def solved(self, start: int, stop: int) -> dict[int, dict[str, Any]]:
        query = "SELECT position, results FROM solved WHERE run = ? AND position >= ? AND position < ?"
        return {
            position: json.loads(text) for position, text in self._database.execute(query, (self._run, start, stop))
        }

    def save(self, rows: Iterable[tuple[int, dict[str, Any]]]) -> None:
        """Keep these rows, except failures, which deserve another try."""
        kept = [(self._run, position, json.dumps(row)) for position, row in rows if not row.get("error")]
        try:
            with self._database:
                self._database.executemany("INSERT OR REPLACE INTO solved VALUES (?, ?, ?)", kept)
        except sqlite3.Error as error:
            raise OSError(f"The checkpoint {self._path} cannot be written ({error})") from None

    def close(self, *, finished: bool = False) -> None:
        self._database.close()
        if finished:
            self._path.unlink(missing_ok=True)
