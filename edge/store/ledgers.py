"""A screw's ledger: all that was counted for it."""

import json
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec.structs import replace

from edge.life.parts import Screw
from edge.life.spectrum import Spectrum
from edge.store import log, spectra
from edge.store.database import Connection

_COLUMNS = "id, axis, number, started_at, closed_at, closed_screw, elapsed_s, odometer_rev, live"


@dataclass(frozen=True)
class Ledger:
    """The defaults are the ledger of an axis that has none yet."""

    id: int = 0
    axis: str = ""
    number: int = 1  # the axis's first screw, its second, …
    started_at: str | None = None
    closed_at: str | None = None
    closed_screw: Screw | None = None  # its data when it was taken out
    elapsed_s: float = 0.0
    odometer_rev: float = 0.0  # turns counted live, which exclusions and imports leave alone
    live: dict[str, Any] = field(default_factory=dict)  # the daemon's last word on the axis and its link
    spectrum: Spectrum = field(default_factory=Spectrum)
    excluded: dict[str, str] = field(default_factory=dict)
    lubricated: log.Entry | None = None

    def screw(self, configured: Screw) -> Screw:
        """The data to price this ledger with. `life_used_before` was the first screw's."""
        return self.closed_screw or (configured if self.number == 1 else replace(configured, life_used_before=0.0))

    @property
    def since_lubrication_rev(self) -> float:
        return max(0.0, self.odometer_rev - (self.lubricated.data if self.lubricated else 0.0))


def open_ids(db: Connection) -> dict[str, int]:
    """The id of each axis's present screw."""
    return dict(db.execute("SELECT axis, id FROM screws WHERE closed_at IS NULL ORDER BY id"))


def current(db: Connection, axis: str) -> Ledger:
    return next(iter(_select(db, "axis = ? AND closed_at IS NULL", axis)), Ledger(axis=axis))


def closed(db: Connection, axis: str) -> list[Ledger]:
    return _select(db, "axis = ? AND closed_at IS NOT NULL ORDER BY number", axis)


def start(db: Connection, axis: str, time: str) -> int:
    """Open the axis's next ledger, and give its id."""
    number = db.execute("SELECT 1 + coalesce(max(number), 0) FROM screws WHERE axis = ?", [axis]).fetchone()[0]
    insert = "INSERT INTO screws (axis, number, started_at) VALUES (?, ?, ?)"
    screw_id = int(db.execute(insert, [axis, number, time]).lastrowid or 0)
    log.add(db, screw_id, log.Entry(time, "started", f"Ledger of screw {number} started."))
    return screw_id


def _select(db: Connection, condition: str, axis: str) -> list[Ledger]:
    found = []
    for row in db.execute(f"SELECT {_COLUMNS} FROM screws WHERE {condition}", [axis]).fetchall():
        values = dict(zip(_COLUMNS.split(", "), row, strict=True))
        screw_id, screw = values["id"], values["closed_screw"]
        values |= {
            "closed_screw": screw and msgspec.json.decode(screw, type=Screw),
            "live": json.loads(values["live"] or "{}"),
            "spectrum": spectra.total(db, screw_id),
            "excluded": spectra.excluded(db, screw_id),
            "lubricated": log.latest(db, screw_id, "lubricated"),
        }
        found.append(Ledger(**values))
    return found
