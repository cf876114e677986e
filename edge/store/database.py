"""Opening the database, and refusing files that are not ours to touch."""

import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from edge.errors import InputError, RunError
from edge.store import codec, schema

Connection = sqlite3.Connection

_BUSY_S = 10.0
_CACHE_KIB = 512
_WRITE_SETTINGS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
    "wal_autocheckpoint = 8000",  # hours apart, so that pages rewritten every minute are copied rarely
    "secure_delete = OFF",  # Debian's default would write each freed page once more
)


def is_damage(error: Exception) -> bool:
    """Whether the file itself is broken, rather than the disk full, read-only or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, codec.DamagedData) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def sidecars(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("-wal", "-shm")]


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a finished file so that a power cut leaves either all of it or none."""
    for step in (draft, path.parent):
        descriptor = os.open(step, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        if step is draft:
            draft.replace(path)


def draft_for(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    for leftover in (draft, draft.with_name(f"{draft.name}-journal"), *sidecars(draft)):
        leftover.unlink(missing_ok=True)
    return draft


def create(path: Path) -> None:
    """A new database appears whole, so an empty or half-made file is always damage."""
    draft = draft_for(path)
    with closing(sqlite3.connect(draft)) as connection:
        schema.migrate(connection)
        connection.execute("PRAGMA journal_mode = WAL")
    put_in_place(draft, path)


def connect(path: Path, write: bool, busy_s: float = _BUSY_S) -> Connection:
    """An existing database, migrated if it is opened for writing. Raises sqlite3.Error if that cannot be done."""
    version = _identify(path)
    connection = _open(path, "mode=rw", busy_s) if write or version < schema.VERSION else _open_for_reading(path)
    try:
        if version < schema.VERSION:
            schema.migrate(connection)
        connection.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        if write:
            for setting in _WRITE_SETTINGS:
                connection.execute(f"PRAGMA {setting}")
            connection.create_function("cbrt", 1, lambda value: None if value is None else math.cbrt(value))
    except BaseException:
        connection.close()
        raise
    return connection


def _open(path: Path, options: str, busy_s: float = _BUSY_S) -> Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{options}", busy_s, isolation_level=None, uri=True)
    try:
        connection.execute("PRAGMA user_version")
    except BaseException:
        connection.close()
        raise
    return connection


def _open_for_reading(path: Path, quietly: bool = False) -> Connection:
    """Without a write-ahead log the file is complete in itself, and can be read even on a full or read-only disk."""
    log = sidecars(path)[0]
    if quietly and not log.exists():
        return _open(path, "immutable=1")
    try:
        return _open(path, "mode=ro")
    except sqlite3.OperationalError:
        if log.exists() and log.stat().st_size:
            raise
        return _open(path, "immutable=1")


def _identify(path: Path) -> int:
    """The format's version. Looking leaves no trace, since the file may be someone else's."""
    cure = "it was left untouched; set storage.path to a file of screwlife's own"
    if not path.is_file():
        raise sqlite3.OperationalError("it is not a file")
    if not path.stat().st_size:
        raise codec.DamagedData("the file is empty")
    with closing(_open_for_reading(path, quietly=True)) as connection:
        application_id, version = (
            connection.execute(f"PRAGMA {mark}").fetchone()[0] for mark in ("application_id", "user_version")
        )
    if application_id != schema.APPLICATION_ID:
        raise InputError(f"{path} is another program's database; {cure}")
    if version > schema.VERSION:
        raise InputError(
            f"{path} has format {version}, from a newer screwlife than this one (format {schema.VERSION});"
            " it was left untouched. Upgrade screwlife"
        )
    return int(version)


def verify(connection: Connection) -> None:
    """Raise unless the file is sound, down to the checksum of every spectrum."""
    verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        raise codec.DamagedData(" ".join(verdict.split()))
    for table in ("spectra", "journal"):
        for loads, detail in connection.execute(f"SELECT loads, detail FROM {table}"):
            codec.decode(loads, detail)
    for table, column in (("screws", "live"), ("screws", "closed_screw"), ("log", "data")):
        for (text,) in connection.execute(f"SELECT {column} FROM {table}"):
            codec.decode_json(text)


def lineage(connection: Connection) -> tuple[str, int]:
    """Which database this is or is a copy of, and how many writes it has seen."""
    identity, writes = connection.execute("SELECT identity, writes FROM lineage").fetchone()
    return identity, writes


@contextmanager
def transaction(connection: Connection, write: bool = True) -> Iterator[None]:
    """All or nothing. Without `write`, one consistent view."""
    if connection.in_transaction:
        yield
        return
    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def empty() -> closing[Connection]:
    """A database in memory with nothing counted."""
    connection = sqlite3.connect(":memory:")
    schema.migrate(connection)
    return closing(connection)


@contextmanager
def opened(path: Path, write: bool = False) -> Iterator[Connection]:
    """One transaction for one command, with failures put in words."""
    try:
        with closing(connect(path, write)) as connection, transaction(connection, write):
            yield connection
            if write:
                connection.execute("UPDATE lineage SET writes = writes + 1")
    except (sqlite3.Error, OSError) as error:
        if is_damage(error):
            raise RunError(
                f"{path} is damaged ({error}); `screwlife run` keeps it and goes on from the newest good backup"
            ) from None
        raise RunError(
            f"cannot {'write' if write else 'read'} {path}: {error}; check the free space and your permissions"
        ) from None
