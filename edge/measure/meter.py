"""From readings to spectra: the one way in, for live drives and recordings alike."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge.life import friction
from edge.life.arrays import Floats
from edge.life.parts import Axis
from edge.life.spectrum import Peaks, Spectrum, tally
from edge.measure.checks import Checks, Refusal
from edge.measure.filters import Filters
from edge.measure.readings import Readings
from edge.measure.samples import Samples
from edge.measure.units import Factors, Units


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
        self._axis, self._factors = axis, Factors.of(units, axis)
        self._has_speed = units.speed is not None
        self._checks = Checks(axis, self._factors, period_s)
        self._filters = Filters(axis, self._has_speed, has_torque=bool(self._factors.torque_nm))
        self._last: Samples | None = None

    @property
    def elapsed_s(self) -> float:
        return self._checks.elapsed_s

    @property
    def refused(self) -> int:
        return self._checks.refused

    @property
    def last_refusal(self) -> Refusal | None:
        return self._checks.last_refusal

    def readings_for(self, load_n: float, speed_rpm: float) -> tuple[float, float]:
        """The least load and speed readings that could mean these, inertia aside. Position may mean any speed."""
        factors, drivetrain = self._factors, self._axis.drivetrain
        if factors.torque_nm:
            load_n *= drivetrain.backdrive_efficiency
            load_n -= drivetrain.coulomb_torque_nm * factors.load_n / factors.torque_nm
        if not self._has_speed:
            return load_n / factors.load_n, math.inf if math.isinf(speed_rpm) else 0.0
        return load_n / factors.load_n, speed_rpm / factors.speed_rpm

    def feed(self, readings: Readings) -> Batch | None:
        samples = self._checks.feed(readings) if len(readings.time_s) else None
        return self._count(self._filters.feed(samples)) if samples else None

    def flush(self) -> Batch | None:
        """Count the few samples that still wait for later neighbours. The stream may go on afterwards."""
        return self._count(self._filters.flush())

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
            estimated_s=spectrum.observed_s if self._factors.torque_nm else 0.0,
            motion_gaps=int(np.count_nonzero(gaps_s)),
            motion_gap_s=float(gaps_s.sum()),
            peaks=Peaks.of(new.load_n, new.speed_rpm),
        )
        if samples.torque_nm is not None and (steady := samples.steady) is not None and steady.any():
            torques = friction.tally(samples.torque_nm[steady], samples.speed_rpm[steady], time_s[steady])
            spectrum = replace(spectrum, steady=torques)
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
