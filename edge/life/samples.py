"""Samples in the screw's own units, on their way through the meter."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from edge.life.readings import Flags, Floats


@dataclass(frozen=True)
class Samples:
    """Columns of equal length. Later stages fill in what the source did not give."""

    time_s: Floats
    interval_s: Floats  # since the sample before
    joined: Flags  # whether that interval was observed
    load_n: Floats
    speed_rpm: Floats
    position_mm: Floats | None = None
    torque_nm: Floats | None = None  # the motor's
    steady: Flags | None = None  # whether the speed was constant

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice) -> Self:
        return type(self)(**{name: column[part] for name, column in self._columns().items()})

    def __add__(self, later: Self) -> Self:
        pairs = self._columns().items()
        return type(self)(**{name: np.concatenate((column, getattr(later, name))) for name, column in pairs})

    def _columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if column is not None}
