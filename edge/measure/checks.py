"""The checks that a reading must pass to become a sample."""

import math
from dataclasses import dataclass

import numpy as np

from edge.life.arrays import Flags, Floats
from edge.life.parts import Axis
from edge.measure.readings import Readings
from edge.measure.samples import Samples
from edge.measure.timeline import Timeline
from edge.measure.units import Factors

_ANY_SCREWS_LOAD_N = 1e9
_SHORTEST_JUDGED_S = 0.02  # over less, jitter in the time stamps makes an ordinary move look like a jump


def plausible_load_n(axis: Axis) -> float:
    """The greatest load that is believed. It lies far above the static limit, so that a crash still counts."""
    screw = axis.screw
    if axis.plausible.max_load_n:
        return axis.plausible.max_load_n
    if screw.static_load_rating_n:
        return max(2 * screw.static_load_rating_n, screw.dynamic_load_rating_n or 0)
    return 3 * screw.dynamic_load_rating_n if screw.dynamic_load_rating_n else _ANY_SCREWS_LOAD_N


@dataclass(frozen=True)
class Refusal:
    signal: str  # load, speed or position
    value: float  # N or rpm; for position, the speed that its jump implies
    limit: float

    def __str__(self) -> str:
        unit, key = ("N", "max_load_n") if self.signal == "load" else ("rpm", "max_speed_rpm")
        what = "a jump in position worth" if self.signal == "position" else f"a {self.signal} of"
        return f"{what} {self.value:.6g} {unit}, where plausible.{key} is {self.limit:g}"


class Checks:
    """Converts readings to the screw's units, drops what is implausible, and finds the gaps."""

    def __init__(self, axis: Axis, factors: Factors, period_s: float | None) -> None:
        self._axis, self._factors = axis, factors
        self._timeline = Timeline(period_s)
        self._break_pending = False
        self._last_position_mm = math.nan
        self.elapsed_s = 0.0
        self.refused = 0
        self.last_refusal: Refusal | None = None

    def feed(self, readings: Readings) -> Samples | None:
        factors = self._factors
        with np.errstate(over="ignore"):
            load_n = readings.load * factors.load_n
            speed_rpm = np.zeros_like(load_n) if readings.speed is None else readings.speed * factors.speed_rpm
        good = self._within("load", load_n, plausible_load_n(self._axis))
        good &= self._within("speed", speed_rpm, self._axis.plausible.max_speed_rpm)
        refused = len(good) - int(np.count_nonzero(good))
        self.refused += refused
        keep = good if refused else slice(None)
        after_break = self._breaks(readings.after_break, good)
        if refused == len(good):
            return None

        time_s = readings.time_s[keep]
        interval_s, joined = self._timeline.advance(time_s)
        self.elapsed_s += float(interval_s.sum())
        if after_break is not None:
            joined &= ~after_break
        position_mm = None if readings.position is None else readings.position[keep] * factors.position_mm
        if position_mm is not None and not factors.speed_rpm:
            joined &= self._no_jump(position_mm, interval_s, joined)
        torque_nm = readings.load[keep] * factors.torque_nm if factors.torque_nm else None
        return Samples(time_s, interval_s, joined, load_n[keep], speed_rpm[keep], position_mm, torque_nm)

    def _within(self, signal: str, values: Floats, limit: float) -> Flags:
        if -limit <= values.min() and values.max() <= limit:
            return np.ones(len(values), bool)
        good = np.abs(values) <= limit
        self.last_refusal = Refusal(signal, float(values[~good][-1]), limit)
        return good

    def _breaks(self, after_break: Flags | None, good: Flags) -> Flags | None:
        """A refused sample hands its break on to the next good one."""
        if after_break is None and not self._break_pending:
            return None
        seen = self._break_pending + (np.zeros(len(good), int) if after_break is None else after_break.cumsum())
        seen_at_good = np.concatenate(([0], seen[good]))
        self._break_pending = bool(seen[-1] > seen_at_good[-1])
        breaks: Flags = seen_at_good[1:] > seen_at_good[:-1]
        return breaks

    def _no_jump(self, position_mm: Floats, interval_s: Floats, joined: Flags) -> Flags:
        """Homing and glitches move the position faster than any screw turns. Such an interval is unobserved."""
        step_mm = position_mm - np.concatenate(([self._last_position_mm], position_mm[:-1]))
        self._last_position_mm = float(position_mm[-1])
        implied_rpm = 60 / self._axis.screw.lead_mm * step_mm / np.maximum(interval_s, _SHORTEST_JUDGED_S)
        good = self._within("position", np.where(joined, implied_rpm, 0), self._axis.plausible.max_speed_rpm)
        self.refused += len(good) - int(np.count_nonzero(good))
        return good
