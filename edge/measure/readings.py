"""Readings: what a drive or a file said."""

from dataclasses import dataclass, replace
from typing import Self

from edge.life.arrays import Flags, Floats


@dataclass(frozen=True)
class Readings:
    """Columns of equal length, scaled but still in their signals' own units. There is speed, position or both."""

    time_s: Floats
    load: Floats
    speed: Floats | None = None
    position: Floats | None = None
    after_break: Flags | None = None  # True where the source knows that it lost what came just before

    def __getitem__(self, part: slice) -> Self:
        return replace(self, **{name: column[part] for name, column in vars(self).items() if column is not None})
