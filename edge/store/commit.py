"""What the daemon has counted since its last commit, and the one transaction that stores it."""

import os
from collections import defaultdict
from dataclasses import dataclass, field, replace

import msgspec

from edge.alerts.standing import Alert
from edge.life.spectrum import Spectrum
from edge.store import alerts, events, history, log, spectra
from edge.store.database import Connection, transaction
from edge.store.live import LiveState


@dataclass
class Counted:
    """One screw's part of a commit."""

    days: dict[str, Spectrum] = field(default_factory=dict)
    minutes: dict[str, history.Row] = field(default_factory=dict)
    elapsed_s: float = 0.0
    live: LiveState | None = None
    lubricated_at_rev: float | None = None
    entries: list[log.Entry] = field(default_factory=list)
    overloads: list[events.Event] = field(default_factory=list)

    def add(self, time: str, spectrum: Spectrum, life_used: float | None) -> None:
        day, minute = time[:10], f"{time[:16]}:00Z"
        self.days[day] = self.days[day] + spectrum if day in self.days else spectrum
        self.minutes[minute] = self.minutes.get(minute, history.Row()).plus(spectrum, life_used)

    def set_life_used(self, life_used: float | None) -> None:
        if minute := next(reversed(self.minutes), None):
            self.minutes[minute] = replace(self.minutes[minute], life_used=life_used)


@dataclass
class Commit:
    screws: defaultdict[int, Counted] = field(default_factory=lambda: defaultdict(Counted))
    alerts: list[Alert] = field(default_factory=list)
    sent: set[str] = field(default_factory=set)
    token: str = field(default_factory=lambda: os.urandom(8).hex())


def write(db: Connection, commit: Commit, has_broker: bool) -> None:
    """Ledger, history, alert states and outbox change together or not at all.

    A commit that reported a failure may have reached the disk all the same, so a second try checks the token.
    """
    with transaction(db):
        mark = "UPDATE lineage SET writes = writes + 1, last_token = :new WHERE last_token != :new"
        if not db.execute(mark, {"new": commit.token}).rowcount:
            return
        folded = [_write_screw(db, screw_id, counted) for screw_id, counted in commit.screws.items()]
        for alert in commit.alerts:
            alerts.add(db, alert, to_send=has_broker)
        alerts.mark_sent(db, commit.sent)
        if any(folded):
            history.prune(db)
            alerts.prune(db)


def _write_screw(db: Connection, screw_id: int, counted: Counted) -> bool:
    folded = False
    for minute, row in counted.minutes.items():
        history.add(db, "minutes", screw_id, minute, row)
    last_of_day = {minute[:10]: row.life_used for minute, row in counted.minutes.items()}
    for day, spectrum in counted.days.items():
        history.add(db, "days", screw_id, day, history.Row().plus(spectrum, last_of_day[day]))
        folded |= spectra.append(db, screw_id, day, spectrum)
    for entry in counted.entries:
        log.add(db, screw_id, entry)
    for event in counted.overloads:
        events.add(db, screw_id, event)
    if counted.lubricated_at_rev is not None:
        log.set_lubricated_at(db, screw_id, counted.lubricated_at_rev)
    revolutions = sum(spectrum.revolutions for spectrum in counted.days.values())
    db.execute(
        """UPDATE screws SET elapsed_s = elapsed_s + ?, odometer_rev = odometer_rev + ?, live = coalesce(?, live)
            WHERE id = ?""",
        [counted.elapsed_s, revolutions, counted.live and msgspec.json.encode(counted.live).decode(), screw_id],
    )
    return folded
