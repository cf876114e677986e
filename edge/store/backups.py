"""Checked copies of the database, in rotation."""

import os
import re
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from edge.errors import InputError
from edge.store import database
from edge.store.database import Connection

_PROTECTED = ".kept"


def copy(source: Connection, target: Path) -> None:
    """A consistent copy that is a database in itself. It gets its name only once it has been read back whole."""
    draft = database.draft_for(target)
    try:
        source.execute("VACUUM INTO ?", [str(draft)])
        with closing(sqlite3.connect(draft)) as written:
            written.execute("PRAGMA cache_size = -512")
            database.verify(written)
        database.put_in_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Backups:
    """Files are named NAME-NUMBER-DAY.db. The number orders them, since the clock cannot be trusted."""

    database_path: Path
    folder: Path
    count: int

    def newest_first(self) -> list[Path]:
        return [path for _, path in sorted(self._numbered(), reverse=True)]

    def make(self, day: str) -> Path:
        """One is kept for each day, so that a run of restarts cannot push out the older ones."""
        number = 1 + max((number for number, _ in self._numbered()), default=0)
        self.protect()
        earlier = self.newest_first()
        target = self.folder / f"{self.database_path.stem}-{number:06}-{day}.db"
        with closing(database.connect(self.database_path, write=False)) as source:
            copy(source, target)
        kept = [path for path in earlier if not path.stem.endswith(day)][: self.count - 1]
        for path in set(earlier) - set(kept):
            path.unlink(missing_ok=True)
        return target

    def ahead(self, foreign_too: bool) -> list[Path]:
        """Those that have seen more writes than the database; with `foreign_too`, also those of another one."""
        theirs = {}
        for path in self.newest_first():
            with suppress(sqlite3.Error, InputError):
                theirs[path] = _lineage(path)
        own, own_writes = _lineage(self.database_path)
        return [
            path for path, (name, writes) in theirs.items() if (writes > own_writes if name == own else foreign_too)
        ]

    def protect(self) -> None:
        """Take out of the rotation what holds work that the database lacks."""
        for path in self.ahead(foreign_too=True):
            path.rename(path.with_suffix(_PROTECTED))

    def protected(self) -> list[Path]:
        return [path for _, path in sorted(self._numbered(_PROTECTED), reverse=True)]

    def _numbered(self, suffix: str = ".db") -> list[tuple[int, Path]]:
        name = re.compile(re.escape(self.database_path.stem) + r"-(\d{6,})-\d{4}-\d\d-\d\d" + re.escape(suffix))
        paths = self.folder.iterdir() if os.access(self.folder, os.R_OK) and self.folder.is_dir() else ()
        return [(int(match[1]), path) for path in paths if (match := name.fullmatch(path.name))]


def _lineage(path: Path) -> tuple[str, int]:
    with closing(database.connect(path, write=False)) as connection:
        return database.lineage(connection)
