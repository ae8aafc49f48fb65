"""Rows that are already solved, kept in SQLite so that a kill at any moment leaves them readable.

Format 1: one table `solved(run, position, results)`. `run` is a digest of the input and of every option that can change
an answer, `position` counts rows from 0, and `results` is a JSON object by column name.
"""

import contextlib
import hashlib
import json
import os
import sqlite3
import urllib.parse
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

from tradecredit.files.disk import claim
from tradecredit.models.errors import InputError

FORMAT = 1
_SCHEMA = "CREATE TABLE solved(run, position, results, PRIMARY KEY(run, position))"


@contextlib.contextmanager
def open_checkpoint(path: Path, identity: Iterable[Any]) -> Iterator["Checkpoint"]:
    """Open a checkpoint for one run at a time, and remove it only if the block finishes.

    A file that cannot be read is left as it is, and a numbered name beside it is used. No other file is ever written or
    removed.

    Args:
        identity: all that the rows' answers depend on, as JSON values. Rows saved under another identity are not read.

    Raises:
        InputError: if the file cannot be made, another run holds it, or it is someone else's database.
        OSError: if SQLite fails while the block runs.
    """
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"The checkpoint {path} cannot be made. Name a file in a folder that exists.")
    with claim(path):
        usable = _first_usable(path)
        if usable != path:
            notice = f"{path} is not a readable checkpoint, and is left as it is. Using {usable.name}."
            warnings.warn(notice, stacklevel=2)
        try:
            with contextlib.closing(sqlite3.connect(usable)) as database:
                yield Checkpoint(database, identity)
        except sqlite3.Error as error:
            raise OSError(f"The checkpoint {usable} cannot be written ({error})") from None
        usable.unlink(missing_ok=True)


def _first_usable(path: Path) -> Path:
    """Return the first of `path`, `path.2`, `path.3` and so on that can serve as a checkpoint."""
    candidate = path
    number = 1
    while not _is_usable(candidate):
        number += 1
        candidate = path.with_name(f"{path.name}.{number}")
    return candidate


def _address(path: PurePath) -> str:
    """Return an absolute path as a file URI for SQLite.

    SQLite refuses a host in an address, so a Windows share's server goes into the path: file:////server/share.
    """
    text = path.as_posix()
    if not text.startswith("/"):  # it starts with a Windows drive
        text = f"/{text}"
    return "file://" + urllib.parse.quote(os.fsencode(text), safe="/:")


def _is_usable(path: Path) -> bool:
    """Return whether the file is absent, empty or a sound checkpoint. Someone else's database raises InputError."""
    if not path.exists() or path.stat().st_size == 0:
        return True
    try:
        # Opened as immutable, SQLite touches nothing: it does not even replay a journal.
        with contextlib.closing(sqlite3.connect(f"{_address(path.resolve())}?immutable=1", uri=True)) as database:
            schema = [sql for (sql,) in database.execute("SELECT sql FROM sqlite_master") if sql]
        if schema != [_SCHEMA]:
            raise InputError(
                f"The checkpoint {path} is a database, but not one of ours. It is untouched. Name another file."
            )
        with contextlib.closing(sqlite3.connect(path)) as database:
            return bool(database.execute("PRAGMA quick_check").fetchone() == ("ok",))
    except sqlite3.DatabaseError:
        return False


class Checkpoint:
    """The solved rows of one run. Rows of other runs in the same file are never read."""

    def __init__(self, database: sqlite3.Connection, identity: Iterable[Any]) -> None:
        self._database = database
        self._run = hashlib.sha256(json.dumps([FORMAT, *identity]).encode()).hexdigest()
        database.execute("PRAGMA synchronous = OFF")  # safe against a kill; after a power cut it may be set aside
        database.execute(_SCHEMA.replace("TABLE", "TABLE IF NOT EXISTS"))

    def count(self) -> int:
        """Count the rows of this run that are saved."""
        (count,) = self._database.execute("SELECT count(*) FROM solved WHERE run = ?", (self._run,)).fetchone()
        return int(count)

    def solved(self, start: int, stop: int) -> dict[int, dict[str, Any]]:
        """Return the saved results by position, for the rows from `start` up to but not including `stop`."""
        query = "SELECT position, results FROM solved WHERE run = ? AND position >= ? AND position < ?"
        rows = self._database.execute(query, (self._run, start, stop))
        return {position: json.loads(text) for position, text in rows}

    def save(self, rows: Iterable[tuple[int, dict[str, Any]]]) -> None:
        """Save each row's results under its position, except failures, which deserve another try."""
        kept = [(self._run, position, json.dumps(row)) for position, row in rows if not row.get("error")]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO solved VALUES (?, ?, ?)", kept)
