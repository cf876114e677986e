"""A screw's ledger: all that was counted for it."""

from dataclasses import dataclass, field

import msgspec
from msgspec.structs import replace

from edge.life.parts import Screw
from edge.life.spectrum import Spectrum
from edge.store import codec, log, spectra
from edge.store.database import Connection
from edge.store.live import LiveState

_COLUMNS = "id, axis, number, started_at, closed_at, closed_screw, retired_before, elapsed_s, odometer_rev, live"


@dataclass(frozen=True)
class Ledger:
    """The defaults are the ledger of an axis that has none yet."""

    id: int = 0
    axis: str = ""
    number: int = 1  # the axis's first screw, its second, …
    started_at: str | None = None
    closed_at: str | None = None
    closed_screw: Screw | None = None  # its data when it was taken out
    retired_before: float | None = None  # `life_used_before` as configured when the screw before it came out
    elapsed_s: float = 0.0
    odometer_rev: float = 0.0  # turns counted live, which exclusions and imports leave alone
    live: LiveState = field(default_factory=LiveState)
    spectrum: Spectrum = field(default_factory=Spectrum)
    excluded: dict[str, str] = field(default_factory=dict)
    excluded_s: float = 0.0  # the time observed in those periods
    lubricated: log.Entry | None = None
    restored: log.Entry | None = None

    def screw(self, configured: Screw) -> Screw:
        """The screw's data for this ledger. A `life_used_before` left over from an earlier screw is not its own."""
        left_over = configured.life_used_before == self.retired_before
        return self.closed_screw or (replace(configured, life_used_before=0.0) if left_over else configured)

    @property
    def counted_span_s(self) -> float:
        """What coverage is a share of."""
        return max(0.0, self.elapsed_s - self.excluded_s)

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


def start(db: Connection, axis: str, time: str, retired_before: float | None = None) -> int:
    """Open the axis's next ledger, and give its id."""
    number = db.execute("SELECT 1 + coalesce(max(number), 0) FROM screws WHERE axis = ?", [axis]).fetchone()[0]
    insert = "INSERT INTO screws (axis, number, started_at, retired_before) VALUES (?, ?, ?, ?)"
    screw_id = int(db.execute(insert, [axis, number, time, retired_before]).lastrowid or 0)
    log.add(db, screw_id, log.Entry(time, "started", f"Ledger of screw {number} started."))
    return screw_id


def _select(db: Connection, condition: str, axis: str) -> list[Ledger]:
    found = []
    for row in db.execute(f"SELECT {_COLUMNS} FROM screws WHERE {condition}", [axis]).fetchall():
        values = dict(zip(_COLUMNS.split(", "), row, strict=True))
        screw_id, screw = values["id"], values["closed_screw"]
        aside = spectra.excluded(db, screw_id)
        values |= {
            "closed_screw": screw and msgspec.convert(codec.decode_json(screw), Screw),
            "live": msgspec.convert(codec.decode_json(values["live"]) or {}, LiveState),
            "spectrum": spectra.total(db, screw_id),
            "excluded": aside,
            "excluded_s": sum(spectra.observed_s(db, screw_id, period) for period in aside),
            "lubricated": log.latest(db, screw_id, "lubricated"),
            "restored": log.latest(db, screw_id, "restored"),
        }
        found.append(Ledger(**values))
    return found
