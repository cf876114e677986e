"""Motions that are given rather than computed: a phase table, a recording, or values set by hand."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from simulators.drivetrain import Drivetrain
from simulators.motion import Motion, MotionOptions, Segment, advance


class Phase(NamedTuple):
    load_n: float
    speed_rpm: float
    duration_s: float  # or a share of the cycle, where the player is given `cycle_s`


# The Bosch Rexroth catalogue's example, in percent: F_m 8755.70 N, n_m 304.2 rpm.
REXROTH_PHASES = (Phase(50_000, 10, 6), Phase(25_000, 30, 22), Phase(8000, 100, 47), Phase(2000, 1000, 25))


def _mm_per_s_per_rpm(options: MotionOptions) -> float:
    return options.get("drivetrain", Drivetrain()).lead_mm / 60


class PhasePlayer(Motion):
    """Steps through rows of (load_n, speed_rpm, duration_s), for ever or `cycles` times.

    With `cycle_s`, the third values are shares, stretched so that one pass takes that long.
    """

    def __init__(
        self,
        phases: Iterable[tuple[float, float, float]],
        *,
        cycle_s: float | None = None,
        cycles: int | None = None,
        **options: Unpack[MotionOptions],
    ) -> None:
        rows = [Phase(*map(float, phase)) for phase in phases if phase[2] > 0]
        total = sum(row.duration_s for row in rows)
        segments = []
        time_s = position_mm = 0.0
        for row in rows:
            speed = row.speed_rpm * _mm_per_s_per_rpm(options)
            segments.append(Segment(time_s, position_mm, speed, load_n=row.load_n))
            duration_s = row.duration_s if cycle_s is None else row.duration_s * cycle_s / total
            time_s += duration_s
            position_mm += speed * duration_s
        super().__init__(segments, time_s, cycles, **options)


class RecordingPlayer(Motion):
    """Plays arrays in real time, interpolating linearly: once, `cycles` times, or with None for ever.

    Give `position_mm`, the screw's `speed_rpm` or both; a missing one is worked out from the other.
    """

    def __init__(
        self,
        time_s: ArrayLike,
        load_n: ArrayLike,
        *,
        position_mm: ArrayLike | None = None,
        speed_rpm: ArrayLike | None = None,
        cycles: int | None = 1,
        **options: Unpack[MotionOptions],
    ) -> None:
        times_s, loads_n = np.asarray(time_s, dtype=float), np.asarray(load_n, dtype=float)
        steps_s = np.diff(times_s)
        if not steps_s.size or not (steps_s > 0).all():
            raise ValueError("a recording needs two rows or more, with rising times")
        positions_mm = None if position_mm is None else np.asarray(position_mm, dtype=float)
        if speed_rpm is not None:
            speeds = np.asarray(speed_rpm, dtype=float) * _mm_per_s_per_rpm(options)
            speed, acceleration = speeds[:-1], np.diff(speeds) / steps_s
            if positions_mm is None:
                positions_mm = np.append(0.0, np.cumsum((speed + speeds[1:]) / 2 * steps_s))
        elif positions_mm is not None:
            speed, acceleration = np.diff(positions_mm) / steps_s, np.zeros_like(steps_s)
        else:
            raise ValueError("a recording needs position_mm or speed_rpm")
        columns = (times_s[:-1] - times_s[0], positions_mm[:-1], speed, acceleration, np.zeros_like(steps_s))
        table = np.column_stack((*columns, loads_n[:-1], np.diff(loads_n) / steps_s))
        segments = [Segment(*row) for row in table.tolist()]
        super().__init__(segments, float(times_s[-1] - times_s[0]), cycles, **options)


class ManualMotion(Motion):
    """Holds a speed and a load until `set` changes them. The truth follows every change."""

    def __init__(self, speed_rpm: float = 0.0, load_n: float = 0.0, **options: Unpack[MotionOptions]) -> None:
        self._mm_per_s_per_rpm = _mm_per_s_per_rpm(options)
        first = Segment(0.0, 0.0, speed_rpm * self._mm_per_s_per_rpm, load_n=load_n)
        super().__init__([first], math.inf, None, **options)

    def set(self, *, speed_rpm: float | None = None, load_n: float | None = None) -> None:
        """Change either or both, in one step."""
        now_s = self.elapsed_s
        position_mm, speed, _, held_n = advance(self._segments[-1], now_s)
        if speed_rpm is not None:
            speed = speed_rpm * self._mm_per_s_per_rpm
        self._segments.append(Segment(now_s, position_mm, speed, load_n=held_n if load_n is None else load_n))
