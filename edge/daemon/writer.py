"""The daemon's hold on the database. While the disk fails, what is counted waits in memory."""

import itertools
import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from edge.alerts.standing import Alert
from edge.errors import UserError
from edge.store import alerts, backups, commit, database, recovery
from edge.store.commit import Commit
from edge.store.database import Connection
from edge.store.recovery import Remembered
from edge.store.times import iso_time

_log = logging.getLogger(__name__)

FAILURES = (sqlite3.Error, OSError, UserError)
_BUSY_S = 0.05  # alerts must not wait for a command that holds the lock
_BUSY_TOO_LONG_S = 30.0


class DatabaseWriter:
    def __init__(self, copies: backups.Backups, has_broker: bool) -> None:
        self._path, self._copies, self._has_broker = copies.database_path, copies, has_broker
        self._recover(())
        with suppress(*FAILURES):  # now, before new writes hide that the database is behind them
            copies.protect()
        self.fault: str | None = None
        self.pending = Commit()
        self._failed: Commit | None = None  # it is tried again as it was, so that it cannot count twice
        self._failing_since_s: float | None = None
        self._db: Connection | None = None
        self._version: int | None = None
        self._damaged = False
        with suppress(*FAILURES):  # the first commit will say why
            self._connect(())
            self.was_changed()

    @property
    def behind(self) -> bool:
        return self._failed is not None

    def commit(self, remembered: Remembered) -> bool:
        """`remembered` is written back, should the file turn out to be damaged."""
        try:
            for _ in range(1 + self.behind):
                if self._failed is None:
                    self._failed, self.pending = self.pending, Commit()
                commit.write(self._connect(remembered), self._failed, self._has_broker)
                self._failed = None
        except FAILURES as error:
            self._note(error)
            return False
        self.fault = self._failing_since_s = None
        return True

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if self._db:
            with database.transaction(self._db, write=False):
                yield self._db
        else:
            with closing(database.connect(self._path, write=False)) as db, database.transaction(db, write=False):
                yield db

    def suspect(self, error: Exception) -> None:
        """If this is a sign of damage, the next commit checks the whole file first, and repairs it."""
        self._damaged |= database.is_damage(error)

    def was_changed(self) -> bool:
        """Whether a command has written to the database since the last call."""
        if self._db is None:
            return False
        with suppress(sqlite3.Error):
            known, self._version = self._version, self._db.execute("PRAGMA data_version").fetchone()[0]
            return bool(known != self._version)
        return False

    def unsent(self, count: int) -> list[Alert]:
        """The oldest alerts that the broker has not acknowledged, stored or not.

        If the database cannot even be read, those in memory go first: one of them says so.
        """
        waiting = [one for one in (self._failed, self.pending) if one]
        sent = set().union(*(one.sent for one in waiting))
        stored = []
        with suppress(*FAILURES), self.reading() as db:
            stored = alerts.unsent(db, count + len(sent))
        by_id = {alert.id: alert for alert in itertools.chain(stored, *(one.alerts for one in waiting))}
        return [alert for alert in by_id.values() if alert.id not in sent][:count]

    def close(self) -> None:
        db, self._db, self._version = self._db, None, None
        if db:
            db.close()

    def _connect(self, remembered: Remembered) -> Connection:
        if self._db and not self._path.exists():
            _log.warning("%s was deleted while in use; writing it again", self._path)
            rescued = self._path.with_name(f"{self._path.name}.rescued")
            backups.copy(self._db, rescued)
            self.close()
            for sidecar in database.sidecars(self._path):
                sidecar.unlink(missing_ok=True)
            database.put_in_place(rescued, self._path)
        if self._damaged:
            self.close()
            if self._recover(remembered):  # that stored all that was counted
                for waiting in filter(None, (self._failed, self.pending)):
                    waiting.screws.clear()
            self._damaged = False
        self._db = self._db or database.connect(self._path, write=True, busy_s=_BUSY_S)
        return self._db

    def _recover(self, remembered: Remembered) -> bool:
        if words := recovery.make_ready(self._copies, iso_time(time.time()), remembered):
            _log.error("%s", words)
        return bool(words)

    def _note(self, error: Exception) -> None:
        now_s = time.monotonic()
        self._failing_since_s = self._failing_since_s or now_s
        if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            if now_s - self._failing_since_s < _BUSY_TOO_LONG_S:
                return
        elif self._path.exists():
            self.close()  # a file that was read-only when opened stays so until it is opened again
        self.suspect(error)
        self.fault = str(error)
