"""The raw samples around each overload."""

from dataclasses import dataclass

import numpy as np

from edge.life.arrays import Floats
from edge.store import codec
from edge.store.database import Connection

KEPT = 20


@dataclass(frozen=True)
class Event:
    time: str
    kind: str
    time_s: Floats  # counted from the overload
    load_n: Floats
    speed_rpm: Floats

    @property
    def peak_load_n(self) -> float:
        return float(np.abs(self.load_n).max())


def add(db: Connection, screw_id: int, event: Event) -> None:
    """Keeps the latest ones, and the worst of all."""
    samples = codec.encode_columns(np.array([event.time_s, event.load_n, event.speed_rpm]))
    values = [screw_id, event.time, event.kind, event.peak_load_n, samples]
    db.execute("INSERT INTO events (screw_id, time, kind, peak_load_n, samples) VALUES (?, ?, ?, ?, ?)", values)
    own = "SELECT id FROM events WHERE screw_id = :screw"
    db.execute(
        f"""DELETE FROM events WHERE screw_id = :screw
            AND id NOT IN ({own} ORDER BY id DESC LIMIT :kept) AND id != ({own} ORDER BY peak_load_n DESC LIMIT 1)""",
        {"screw": screw_id, "kept": KEPT},
    )


def latest(db: Connection, screw_id: int) -> list[Event]:
    """Newest first."""
    rows = db.execute("SELECT time, kind, samples FROM events WHERE screw_id = ? ORDER BY id DESC", [screw_id])
    return [Event(time, kind, *codec.decode_columns(samples)) for time, kind, samples in rows]
