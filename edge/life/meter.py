"""From readings to spectra: the one way in, for live drives and recordings alike."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge.life import friction
from edge.life.derive import Deriver
from edge.life.parts import Axis
from edge.life.readings import Flags, Floats, Readings
from edge.life.samples import Samples
from edge.life.spectrum import Peaks, Spectrum, tally
from edge.life.timeline import Timeline
from edge.life.torque import lossless_n_per_nm, motor_nm_per
from edge.life.units import FORCE_N, TORQUE_UNITS, Units, nut_mm_per, screw_rpm_per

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


@dataclass(frozen=True)
class Batch:
    samples: Samples
    spectrum: Spectrum


class Meter:
    """Turns a stream of readings into spectra, the same however the stream is cut into batches.

    Each sample stands for half of the interval on either side of it. With position in place of speed, an
    interval's revolutions are |Δx| / P, half at each end's load.

    >>> from edge.life.parts import Screw
    >>> meter = Meter(Axis(screw=Screw(lead_mm=10)), Units(load="kN", speed="mm/s"), period_s=0.25)
    >>> readings = Readings(time_s=np.array([0, 0.25, 0.5]), load=np.ones(3), speed=np.full(3, 40.0))
    >>> meter.feed(readings).spectrum.revolutions
    2.0
    """

    def __init__(self, axis: Axis, units: Units, period_s: float | None) -> None:
        self._axis = axis
        lead_mm, gear_ratio = axis.screw.lead_mm, axis.drivetrain.gear_ratio
        self._has_speed = units.speed is not None
        self._rpm_per = screw_rpm_per(units.speed, lead_mm, gear_ratio) if units.speed else 0.0
        self._mm_per = nut_mm_per(units.position, lead_mm, gear_ratio) if units.position else 0.0
        if units.load in TORQUE_UNITS:
            self._nm_per = motor_nm_per(units.load, axis.drivetrain)
            self._n_per = self._nm_per * lossless_n_per_nm(lead_mm, axis.drivetrain)
        else:
            self._nm_per, self._n_per = 0.0, FORCE_N[units.load]
        self._timeline = Timeline(period_s)
        self._deriver = Deriver(axis, self._has_speed, has_torque=bool(self._nm_per))
        self._break_pending = False
        self._last_position_mm = math.nan
        self._last: Samples | None = None
        self.elapsed_s = 0.0
        self.refused = 0
        self.last_refusal: Refusal | None = None

    def readings_for(self, load_n: float, speed_rpm: float) -> tuple[float, float]:
        """The least load and speed readings that could mean these, inertia aside. Position may mean any speed."""
        if self._nm_per:
            drivetrain = self._axis.drivetrain
            load_n *= drivetrain.backdrive_efficiency
            load_n -= drivetrain.coulomb_torque_nm * self._n_per / self._nm_per
        if not self._has_speed:
            return load_n / self._n_per, math.inf if math.isinf(speed_rpm) else 0.0
        return load_n / self._n_per, speed_rpm / self._rpm_per

    def feed(self, readings: Readings) -> Batch | None:
        samples = self._screen(readings) if len(readings.time_s) else None
        return self._count(self._deriver.feed(samples)) if samples else None

    def flush(self) -> Batch | None:
        """Count the few samples that still wait for later neighbours. The stream may go on afterwards."""
        return self._count(self._deriver.flush())

    def _screen(self, readings: Readings) -> Samples | None:
        """Convert to the screw's units and drop what is implausible."""
        with np.errstate(over="ignore"):
            load_n = readings.load * self._n_per
            speed_rpm = np.zeros_like(load_n) if readings.speed is None else readings.speed * self._rpm_per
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
        position_mm = None if readings.position is None else readings.position[keep] * self._mm_per
        if position_mm is not None and not self._has_speed:
            joined &= self._no_jump(position_mm, interval_s, joined)
        torque_nm = readings.load[keep] * self._nm_per if self._nm_per else None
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

    def _count(self, new: Samples | None) -> Batch | None:
        if not new:
            return None
        samples = new if self._last is None else self._last + new
        self._last = new[-1:]
        breaks = np.flatnonzero(~samples.joined[1:])
        half_s = samples.interval_s[1:] * 0.5
        half_s[breaks] = 0
        time_s = np.zeros(len(samples))
        time_s[1:] = half_s
        time_s[:-1] += half_s

        if self._has_speed or samples.position_mm is None:
            revolutions = np.abs(samples.speed_rpm)
            revolutions *= time_s
            revolutions /= 60
            spectrum = tally(samples.load_n, samples.speed_rpm, time_s, revolutions, samples.position_mm)
        else:
            spectrum = self._tally_travel(samples, samples.position_mm, half_s)

        in_motion = (samples.speed_rpm[breaks] != 0) | (samples.speed_rpm[breaks + 1] != 0)
        gaps_s = samples.interval_s[breaks[in_motion] + 1]
        spectrum = replace(
            spectrum,
            estimated_s=spectrum.observed_s if self._nm_per else 0.0,
            motion_gaps=int(np.count_nonzero(gaps_s)),
            motion_gap_s=float(gaps_s.sum()),
            peaks=Peaks.of(new.load_n, new.speed_rpm),
            steady=friction.tally(samples, time_s),
        )
        return Batch(new, spectrum)

    def _tally_travel(self, samples: Samples, position_mm: Floats, half_s: Floats) -> Spectrum:
        screw = self._axis.screw
        half_rev = np.diff(position_mm) * samples.joined[1:] / (2 * screw.lead_mm)
        turning = np.abs(half_rev) * 60 > screw.standstill_rpm * half_s
        # The filtered speed picks the cell; where it is zero, at a reversal, the slowest cell stands in.
        speed_rpm = _both_ends(samples.speed_rpm)
        speed_rpm = np.where(speed_rpm == 0, np.tile(np.sign(half_rev), 2), speed_rpm) * np.tile(turning, 2)
        revolutions = np.tile(np.abs(half_rev) * turning, 2)
        return tally(_both_ends(samples.load_n), speed_rpm, np.tile(half_s, 2), revolutions, _both_ends(position_mm))


def _both_ends(values: Floats) -> Floats:
    return np.concatenate((values[:-1], values[1:]))
