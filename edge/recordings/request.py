"""What the user said about a recording."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Signal:
    column: str | None = None  # a name, or a number from 1
    unit: str | None = None
    scale: float = 1.0


@dataclass(frozen=True)
class Request:
    path: Path  # `-` is standard input
    time: Signal = Signal()
    speed: Signal = Signal()
    position: Signal = Signal()
    load: Signal = Signal()
    rate_hz: float | None = None
    decimal: str | None = None  # "point" or "comma"
    date_order: str | None = None  # "day-first" or "month-first"

    @property
    def has_columns(self) -> bool:
        return any(signal.column is not None for signal in (self.time, self.speed, self.position, self.load))
