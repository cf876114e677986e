"""What drives and files hand to the mechanics."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Readings:
    """A batch of samples, scaled but still in their signals' own units. There is speed, position or both."""

    time_s: Floats
    load: Floats
    speed: Floats | None = None
    position: Floats | None = None
    after_break: Flags | None = None  # True where the source knows that it lost what came just before

    def __getitem__(self, part: slice) -> Self:
        return replace(self, **{name: column[part] for name, column in vars(self).items() if column is not None})


@dataclass(frozen=True)
class DutyTable:
    """A catalogue duty cycle. Exactly one of the last three columns is given."""

    load_n: Floats
    speed_rpm: Floats
    time_percent: Floats | None = None
    time_s: Floats | None = None
    travel_mm: Floats | None = None
