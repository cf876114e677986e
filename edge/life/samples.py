"""Samples in the screw's own units, on their way through the meter."""

from dataclasses import dataclass
from typing import Self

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
        return type(self)(*(None if column is None else column[part] for column in vars(self).values()))  # type: ignore[arg-type]

    def __add__(self, later: Self) -> Self:
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*(None if a is None else np.concatenate((a, b)) for a, b in pairs))  # type: ignore[arg-type]
