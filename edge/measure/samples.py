"""Samples: readings that were checked, timed and put in the screw's own units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from edge.life.arrays import Flags, Floats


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
    travel_mm: Floats | None = None  # in that interval, without jitter
    steady: Flags | None = None  # whether the speed was constant
    low_load_n: Floats | None = None  # the range of the load's size
    high_load_n: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice | Flags) -> Self:
        return type(self)(**{name: column[part] for name, column in self._columns().items()})

    def __add__(self, later: Self) -> Self:
        return self.concatenate([self, later])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._columns()})

    def _columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if column is not None}
