"""Making sure that the database is there and is sound, and putting it right if not."""

import itertools
import shutil
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from edge.alerts.standing import Alert
from edge.errors import InputError, RunError
from edge.store import alerts, database, history, ledgers, log, spectra
from edge.store.backups import Backups
from edge.store.database import Connection
from edge.store.ledgers import Ledger

Remembered = Sequence[tuple[Ledger, Sequence[Alert]]]  # what a running daemon holds of each axis


def make_ready(backups: Backups, time: str, remembered: Remembered = ()) -> str | None:
    """Create, check or restore the database. If it was restored, gives the words for that, which its log has too."""
    path = backups.database_path
    try:
        if not (path.exists() or backups.newest_first() or remembered):
            _keep_aside(path, _name_for_keeping(path))
            database.create(path)
            return None
        fault = (_fault(path) or _lost_writes(backups)) if path.exists() else "is missing"
        return fault and _restore(backups, fault, time, remembered)
    except (sqlite3.Error, OSError) as error:
        cure = "check storage.path, the free space and your permissions"
        raise RunError(f"cannot open {path}: {error}; {cure}") from None


def _restore(backups: Backups, fault: str, time: str, remembered: Remembered) -> str:
    path = backups.database_path
    good = next((backup for backup in backups.newest_first() if _is_good(backup)), None)
    if good is None and not remembered:
        raise RunError(
            f"{path} {fault}, and {backups.folder} holds no good backup. Starting at zero would show a worn screw"
            " as new. Put a backup in its place, or move both away and set life_used_before"
        )
    draft, kept = database.draft_for(path), _name_for_keeping(path)
    if good:
        shutil.copyfile(good, draft)
    else:
        database.create(draft)
    words = (
        f"The database {fault}, so counting goes on from {f'the backup {good.name}' if good else 'a new one'}."
        f" Wear since then {'was written back from memory' if remembered else 'is not counted'}. Check the SD card."
    ) + (f" The old file is kept as {kept.name}." if path.exists() else "")
    with database.opened(draft, write=True) as db:
        if remembered:
            _write_back(db, remembered, time[:10])
        for screw_id in ledgers.open_ids(db).values():
            log.add(db, screw_id, log.Entry(time, "restored", words))
    _keep_aside(path, kept)
    database.put_in_place(draft, path)
    return words


def _write_back(db: Connection, remembered: Remembered, day: str) -> None:
    """Bring a backup up to the ledgers in memory. The difference has no dates, so it all goes on today."""
    db.execute("UPDATE alerts SET standing = 0, unsent = 0")
    for ledger, standing in remembered:
        values = vars(ledger)
        db.execute(
            "UPDATE screws SET closed_at = :started_at WHERE axis = :axis AND id != :id AND closed_at IS NULL", values
        )
        db.execute(
            """INSERT INTO screws (id, axis, number, started_at, retired_before, elapsed_s, odometer_rev)
                VALUES (:id, :axis, :number, :started_at, :retired_before, :elapsed_s, :odometer_rev)
                ON CONFLICT (id) DO UPDATE SET axis = :axis, elapsed_s = :elapsed_s, odometer_rev = :odometer_rev""",
            values,
        )
        missing = ledger.spectrum.beyond(spectra.total(db, ledger.id))
        spectra.add(db, ledger.id, [(day, missing)], growing=day)
        history.add(db, "days", ledger.id, day, history.Row().plus(missing, None))
        if ledger.lubricated and ledger.lubricated != log.latest(db, ledger.id, "lubricated"):
            log.add(db, ledger.id, ledger.lubricated)
        for alert in standing:
            alerts.add(db, alert, to_send=False)


def _lost_writes(backups: Backups) -> str | None:
    """SQLite silently drops a write-ahead log from its first bad byte on. A copy that a user put in place has none."""
    with backups.database_path.open("rb") as file:
        in_wal_mode = file.read(19)[18] == 2
    return "has lost its latest writes" if in_wal_mode and backups.ahead(foreign_too=False) else None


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


def _name_for_keeping(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    return next(name for name in names if not any(one.exists() for one in (name, *database.sidecars(name))))


def _keep_aside(path: Path, kept: Path) -> None:
    """Move a database and its log out of the way. A stale log would spoil the file that takes its place."""
    for old, new in zip((path, *database.sidecars(path)), (kept, *database.sidecars(kept)), strict=True):
        if old.exists():
            old.rename(new)
