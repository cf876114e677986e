"""What takes a sample's neighbours to work out: speed from position, and load from torque."""

import math
from dataclasses import replace

import numpy as np

from edge.life.parts import Axis
from edge.life.readings import Floats, Indices
from edge.life.samples import Samples
from edge.life.torque import nut_load_n

_STEADY_PER_S = 0.2  # a speed that changes by less than this share of itself in a second is steady


class _Windows:
    """For each sample, the stretch of about `width_s` around it, within its own unbroken run."""

    def __init__(self, samples: Samples, width_s: float) -> None:
        self._interval_s = samples.interval_s * samples.joined
        self._clock_s = self._interval_s.cumsum()
        index = np.arange(len(samples))
        run = (~samples.joined).cumsum()
        reach_s = 0.5013 * width_s  # off any round period, so that rounding never decides a window's edge
        before = np.minimum(self._clock_s.searchsorted(self._clock_s - reach_s), index - 1)
        after = np.maximum(self._clock_s.searchsorted(self._clock_s + reach_s) - 1, index + 1)
        self.first: Indices = np.maximum(before, run.searchsorted(run))
        self.last: Indices = np.minimum(after, run.searchsorted(run, "right") - 1)
        self._span_s = self._clock_s[self.last] - self._clock_s[self.first]

    def slope(self, values: Floats) -> Floats:
        rise = values[self.last] - values[self.first]
        slopes: Floats = np.divide(rise, self._span_s, out=np.zeros_like(rise), where=self._span_s > 0)
        return slopes

    def mean(self, values: Floats) -> Floats:
        areas = np.concatenate(([0], (values[1:] + values[:-1]) / 2 * self._interval_s[1:]))
        return np.where(self._span_s > 0, self.slope(areas.cumsum()), values)


class Deriver:
    """Fills in speed and load with centred filters. It holds samples back until their later neighbours came."""

    def __init__(self, axis: Axis, has_speed: bool, has_torque: bool) -> None:
        self._axis = axis
        self._has_speed = has_speed
        has_inertia = has_torque and axis.drivetrain.rotary_inertia_kgm2 > 0
        self._depth = (not has_speed) + has_torque + has_inertia  # windows of windows
        self._held: Samples | None = None
        self._done = 0  # how many of the held samples are there only as earlier neighbours

    def feed(self, samples: Samples) -> Samples:
        if not self._depth:
            return replace(samples, speed_rpm=self._standing_as_zero(samples.speed_rpm))
        return self._release(samples if self._held is None else self._held + samples, wait=True)

    def flush(self) -> Samples | None:
        """The samples held back, worked out from the neighbours that they have."""
        if self._held is None or self._done == len(self._held):
            return None
        return self._release(self._held, wait=False)

    def _release(self, samples: Samples, wait: bool) -> Samples:
        windows = _Windows(samples, self._axis.drivetrain.filter_s)
        ready = len(samples)
        if wait:
            needs = windows.last
            for _ in range(self._depth - 1):
                needs = windows.last[needs]
            ready = max(self._done, int(needs.searchsorted(len(samples) - 1)))
        released = self._derive(samples, windows)[self._done : ready]

        keep = min(ready, len(samples) - 1)
        for _ in range(self._depth):
            keep = int(windows.first[keep])
        self._held, self._done = samples[keep:], ready - keep
        return released

    def _derive(self, samples: Samples, windows: _Windows) -> Samples:
        screw, drivetrain = self._axis.screw, self._axis.drivetrain
        speed_rpm = samples.speed_rpm
        if not self._has_speed and samples.position_mm is not None:
            speed_rpm = windows.slope(samples.position_mm) * (60 / screw.lead_mm)
        turning_rpm = self._standing_as_zero(speed_rpm)
        if samples.torque_nm is None:
            return replace(samples, speed_rpm=turning_rpm)

        rpm_per_s = windows.slope(speed_rpm)
        torque_nm = samples.torque_nm
        if drivetrain.rotary_inertia_kgm2:
            inertia_nm = rpm_per_s * (drivetrain.rotary_inertia_kgm2 * drivetrain.gear_ratio * math.pi / 30)
            torque_nm = self._without_inertia(torque_nm, inertia_nm, windows)
        return replace(
            samples,
            speed_rpm=turning_rpm,
            load_n=nut_load_n(torque_nm, turning_rpm, screw.lead_mm, drivetrain),
            steady=np.abs(rpm_per_s) < _STEADY_PER_S * np.abs(turning_rpm),
        )

    def _without_inertia(self, torque_nm: Floats, inertia_nm: Floats, windows: _Windows) -> Floats:
        """Take J·ω̇ off the torque, without blunting a true peak or making a false one.

        The filter smears a step in acceleration that the torque shows sharply, so plain subtraction leaves a
        spike at each one. Torque filtered alike has no such spike, but no true peak either. So take that smooth
        value only as far as the accelerations nearby can explain it.
        """
        smooth_nm = windows.mean(torque_nm if self._has_speed else windows.mean(torque_nm)) - inertia_nm
        nearby_nm = np.array([inertia_nm[windows.first], inertia_nm, inertia_nm[windows.last]])
        net_nm: Floats = smooth_nm.clip(torque_nm - nearby_nm.max(axis=0), torque_nm - nearby_nm.min(axis=0))
        return net_nm

    def _standing_as_zero(self, speed_rpm: Floats) -> Floats:
        return np.where(np.abs(speed_rpm) > self._axis.screw.standstill_rpm, speed_rpm, 0.0)
