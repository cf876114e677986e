"""A gateway that goes on serving its last values, though the drive went off in mid-move."""

import numpy as np

from edge.life.arrays import Flags
from edge.life.parts import Axis
from edge.measure.readings import Readings
from edge.measure.units import Factors

_WITHOUT_POSITION_S = 60.0
_WITH_POSITION_S = 1.5
_UNSEEN_REV = 0.5  # a coarse position may stand for so much travel


class Frozen:
    def __init__(self, axis: Axis, factors: Factors) -> None:
        self._factors, self._standstill_rpm = factors, axis.screw.standstill_rpm
        self._last = np.full((2 + bool(factors.position_mm), 1), np.nan)
        self._changed_s = 0.0
        self.speed_rpm: float | None = None  # the speed that stands, while the values are frozen

    def find(self, readings: Readings) -> Flags:
        """Which of these say that the screw turns, after no value has changed for too long."""
        assert readings.speed is not None
        values = np.array([one for one in (readings.speed, readings.load, readings.position) if one is not None])
        changed = (values != np.hstack((self._last, values[:, :-1]))).any(axis=0)
        latest = np.maximum.accumulate(np.where(changed, np.arange(len(changed)), -1))
        changed_s = np.where(latest < 0, self._changed_s, readings.time_s[latest])
        self._last, self._changed_s = values[:, -1:].copy(), float(changed_s[-1])

        still_s, speed_rpm = readings.time_s - changed_s, np.abs(readings.speed) * self._factors.speed_rpm
        frozen = still_s >= _WITHOUT_POSITION_S
        if readings.position is not None:
            frozen |= (still_s >= _WITH_POSITION_S) & (speed_rpm * still_s >= 60 * _UNSEEN_REV)
        frozen &= speed_rpm > self._standstill_rpm
        self.speed_rpm = float(speed_rpm[-1]) if frozen[-1] else None
        return frozen
