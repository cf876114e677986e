"""What every format makes of a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from edge.measure.readings import Readings
from edge.measure.units import Units


class Recording(Protocol):
    """`units`, `period_s` and `holds` are known at once, the other attributes when `batches()` has ended."""

    units: Units
    period_s: float | None
    holds: bool  # it is a log of changes, so a silence is no gap
    notes: list[str]  # what was assumed or left out
    skipped_rows: int
    first_skipped_line: int | None

    def batches(self) -> Iterator[Readings]:
        """One pass, in bounded memory."""

    @property
    def started_at(self) -> float | None:
        """Unix time of the first row, if the file has dates."""

    @property
    def digest(self) -> str:
        """Tells this recording from others, whatever its compression, Unicode form and line end."""


@dataclass(frozen=True)
class ColumnSummary:
    number: int
    name: str
    unit: str | None
    minimum: float | None
    maximum: float | None
    example: str


@dataclass(frozen=True)
class FirstLook:
    """What a file holds, and a guess at which columns to choose."""

    columns: list[ColumnSummary]
    rows: int
    is_complete: bool  # False if only the start of a long file was read
    flags: list[str]  # a likely choice; words in capitals are for the user to fill in
    choices: dict[str, list[str]]  # for a flag that several values fit
    notes: list[str]
