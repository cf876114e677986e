"""The rows for each minute and each day, which are there for people and plain SQL."""

import math
from dataclasses import astuple, dataclass
from typing import Any, Literal, Self

from edge.life.spectrum import Spectrum
from edge.store.database import Connection

Table = Literal["minutes", "days"]
COLUMNS = ("time", "observed_s", "moving_s", "revolutions", "mean_load_n", "peak_load_n", "peak_speed_rpm", "life_used")
_DAYS_OF_MINUTES = 28

# A clock that was set back meets rows that exist. They are added to, never replaced.
_MERGE = """ON CONFLICT DO UPDATE SET
    observed_s = observed_s + excluded.observed_s,
    moving_s = moving_s + excluded.moving_s,
    revolutions = revolutions + excluded.revolutions,
    mean_load_n = cbrt((
        coalesce(mean_load_n * mean_load_n * mean_load_n * revolutions, 0)
        + coalesce(excluded.mean_load_n * excluded.mean_load_n * excluded.mean_load_n * excluded.revolutions, 0)
    ) / nullif(revolutions + excluded.revolutions, 0)),
    peak_load_n = max(peak_load_n, excluded.peak_load_n),
    peak_speed_rpm = max(peak_speed_rpm, excluded.peak_speed_rpm),
    life_used = coalesce(excluded.life_used, life_used)"""


@dataclass(frozen=True, slots=True)
class Row:
    observed_s: float = 0.0
    moving_s: float = 0.0
    revolutions: float = 0.0
    cubes: float = 0.0
    peak_load_n: float = 0.0
    peak_speed_rpm: float = 0.0
    life_used: float | None = None  # at the row's end, by the screw's data of that time

    def plus(self, spectrum: Spectrum, life_used: float | None) -> Self:
        revolutions, cubes = spectrum.loads.sums.sum(axis=1).tolist()
        return type(self)(
            self.observed_s + spectrum.observed_s,
            self.moving_s + spectrum.moving_s,
            self.revolutions + revolutions,
            self.cubes + cubes,
            max(self.peak_load_n, spectrum.peaks.load_n),
            max(self.peak_speed_rpm, spectrum.peaks.speed_rpm),
            life_used,
        )


def add(db: Connection, table: Table, screw_id: int, time: str, row: Row) -> None:
    observed_s, moving_s, revolutions, cubes, *rest = astuple(row)
    mean_load_n = math.cbrt(cubes / revolutions) if revolutions else None
    values = [time, screw_id, observed_s, moving_s, revolutions, mean_load_n, *rest]
    db.execute(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) {_MERGE}", values)


def move(db: Connection, from_id: int, to_id: int) -> None:
    for table in ("minutes", "days"):
        columns = ", ".join(COLUMNS[1:])
        db.execute(
            f"INSERT INTO {table} SELECT time, ?, {columns} FROM {table} WHERE screw_id = ? {_MERGE}", [to_id, from_id]
        )
        db.execute(f"DELETE FROM {table} WHERE screw_id = ?", [from_id])


def prune(db: Connection) -> None:
    """Keep the minutes of the latest days that have any data, so that a clock far ahead deletes only a day's."""
    latest = "SELECT DISTINCT time FROM days ORDER BY time DESC LIMIT 1 OFFSET ?"
    db.execute(f"DELETE FROM minutes WHERE time < ({latest})", [_DAYS_OF_MINUTES - 1])


def rows(db: Connection, table: Table, screw_id: int, since: str = "") -> list[dict[str, Any]]:
    query = f"SELECT {', '.join(COLUMNS)} FROM {table} WHERE time >= ? AND screw_id = ? ORDER BY time"
    return [dict(zip(COLUMNS, row, strict=True)) for row in db.execute(query, [since, screw_id])]
