"""Making sure, before counting, that the database is ours alone, is there and is sound."""

import fcntl
import itertools
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from edge.errors import InputError, RunError
from edge.store import database
from edge.store.backups import Backups

_LOCK_TRIES = 10  # `is_in_use` holds the lock for an instant


@contextmanager
def sole_use(path: Path) -> Iterator[None]:
    """Hold the daemon's lock on a database. The system lets go of it however the process ends."""
    try:
        _lock_path(path).parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(_lock_path(path), os.O_RDONLY | os.O_CREAT, 0o644)
    except OSError as error:
        raise RunError(f"cannot use {path}: {error.strerror}; check storage.path and your permissions") from None
    try:
        for _ in range(_LOCK_TRIES):
            if _lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(0.05)
        else:
            raise RunError(f"another `screwlife run` is using {path}; stop it first, or set another storage.path")
        yield
    finally:
        os.close(descriptor)


def is_in_use(path: Path) -> bool:
    """Whether a daemon runs on this database."""
    try:
        with _lock_path(path).open("rb") as file:
            return not _lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _lock_path(path: Path) -> Path:
    return Path(f"{os.path.realpath(path)}.lock")


def _lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def make_ready(path: Path, backups: Backups) -> str | None:
    """Create, check or restore the database. Gives the warning that users must get if it was restored."""
    try:
        if not path.exists() and not backups.newest_first():
            _keep_aside(path)
            database.create(path)
            return None
        fault = _fault(path) if path.exists() else "is missing"
        if fault is None:
            return None
        good = next((backup for backup in backups.newest_first() if _is_good(backup)), None)
        if good is None:
            raise RunError(
                f"{path} {fault}, and {backups.folder} holds no good backup. Starting at zero would show a worn screw"
                " as new. Put a backup in its place, or move both away and set life_used_before"
            )
        draft = database.draft_for(path)
        shutil.copyfile(good, draft)
        kept = _keep_aside(path)
        database.put_in_place(draft, path)
    except (sqlite3.Error, OSError) as error:
        raise RunError(
            f"cannot open {path}: {error}; check storage.path, the free space and your permissions"
        ) from None
    return (
        f"The database {fault}, so counting goes on from the backup {good.name}. Wear since that backup is not"
        f" counted. Check the SD card.{f' The old file is kept as {kept.name}.' if kept.exists() else ''}"
    )


def _fault(path: Path) -> str | None:
    try:
        with closing(database.connect(path, write=False)) as connection:
            database.verify(connection)
    except (sqlite3.Error, UnicodeDecodeError) as error:
        # A file that SQLite can read, but that lacks our tables, is damaged too.
        garbled = isinstance(error, UnicodeDecodeError) or getattr(error, "sqlite_errorname", "") == "SQLITE_ERROR"
        if not (garbled or database.is_damage(error)):
            raise
        return f"is damaged ({error})"
    return None


def _is_good(backup: Path) -> bool:
    try:
        return _fault(backup) is None
    except (InputError, sqlite3.Error, OSError):
        return False


def _keep_aside(path: Path) -> Path:
    """Move a database and its log out of the way. A stale log would spoil the file that takes its place."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    kept = next(name for name in names if not any(one.exists() for one in (name, *database.sidecars(name))))
    for old, new in zip((path, *database.sidecars(path)), (kept, *database.sidecars(kept)), strict=True):
        if old.exists():
            old.rename(new)
    return kept
