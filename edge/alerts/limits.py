"""Alerts on single samples: a load, speed or torque beyond its limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge.alerts import messages
from edge.alerts.settings import AlertSettings, Kind
from edge.alerts.standing import StandingAlerts
from edge.life import sizing
from edge.life.arrays import Floats
from edge.life.limits import limits
from edge.life.parts import Axis
from edge.measure.samples import Samples

OVERLOADS: tuple[Kind, ...] = ("static-load", "buckling", "torque")


@dataclass
class LimitAlert:
    """One limit with a deadband and two delays, so that a value hovering at it raises one alert."""

    kind: Kind
    limit: float
    measure: Callable[[Samples], Floats]
    clear_below: float
    on_delay_s: float
    off_delay_s: float
    _since_s: float | None = None  # when the value began to call for a change of state

    def feed(self, samples: Samples, standing: StandingAlerts) -> None:
        values = self.measure(samples)
        raised = standing.stands(self.kind)
        if self._since_s is None and (values.min() >= self.clear_below if raised else values.max() <= self.limit):
            return
        columns = (samples.time_s.tolist(), values.tolist(), samples.joined.tolist())
        for index, (time_s, value, joined) in enumerate(zip(*columns, strict=True)):
            below = value < self.clear_below
            if not joined or below != raised:
                self._since_s = None
            if below if raised else value > self.limit:
                self._since_s = time_s if self._since_s is None else self._since_s
                if time_s - self._since_s >= (self.off_delay_s if raised else self.on_delay_s):
                    self._switch(standing, raised, values[index:])
                    raised, self._since_s = not raised, None

    def _switch(self, standing: StandingAlerts, raised: bool, values: Floats) -> None:
        if raised:
            standing.clear(self.kind, float(values[0]))
            return
        peak = float(values[np.logical_and.accumulate(values >= self.clear_below)].max())
        severity, text = messages.BEYOND_LIMIT[self.kind]
        standing.raise_(self.kind, severity, peak, self.limit, text.format(value=peak, limit=self.limit))


class LimitAlerts:
    """Every such limit that the axis has data for."""

    def __init__(self, axis: Axis, settings: AlertSettings) -> None:
        known = limits(axis.screw)
        drag_nm, nm_per_n = sizing.preload_drag_nm(axis), sizing.drive_nm_per_n(axis)
        sign = {"both": 0, "positive": 1, "negative": -1}[axis.screw.compression]
        nut_limit_rpm = min(filter(None, (known.ball_return_speed_rpm, known.linear_speed_limit_rpm)), default=None)

        def load_n(samples: Samples) -> Floats:
            return np.abs(samples.load_n)

        def speed_rpm(samples: Samples) -> Floats:
            return np.abs(samples.speed_rpm)

        def pressing_n(samples: Samples) -> Floats:
            return np.maximum(sign * samples.load_n, 0) if sign else load_n(samples)

        def torque_nm(samples: Samples) -> Floats:
            return load_n(samples) * nm_per_n + drag_nm

        table: dict[Kind, tuple[float | None, Callable[[Samples], Floats]]] = {
            "static-load": (settings.static_load_n or known.static_load_n, load_n),
            "buckling": (settings.buckling_load_n or known.permissible_load_n, pressing_n),
            "torque": (settings.torque_nm or axis.screw.permissible_torque_nm, torque_nm),
            "lift-off": (settings.lift_off_load_n or known.lift_off_load_n, load_n),
            "critical-speed": (settings.critical_speed_rpm or known.permissible_speed_rpm, speed_rpm),
            "speed-limit": (settings.speed_limit_rpm or nut_limit_rpm, speed_rpm),
        }
        kept = 1 - settings.deadband_percent / 100
        self._all = [
            LimitAlert(
                kind, limit, measure, kept * limit, settings.on_delay_s * (kind not in OVERLOADS), settings.off_delay_s
            )
            for kind, (limit, measure) in table.items()
            if limit and kind not in settings.off
        ]
        self.limits = {one.kind: one.limit for one in self._all}
        self.unwatched = set(table) - set(self.limits)
        self._as_load_n = {
            one.kind: (one.limit - drag_nm) / nm_per_n if one.measure is torque_nm else one.limit
            for one in self._all
            if one.measure is not speed_rpm
        }
        self._as_speed_rpm = {one.kind: one.limit for one in self._all if one.measure is speed_rpm}

    def feed(self, samples: Samples, standing: StandingAlerts) -> None:
        for one in self._all:
            one.feed(samples, standing)

    def quiet_below(self, standing: StandingAlerts) -> tuple[float, float]:
        """The load [N] and speed [rpm] under which no sample can raise anything new."""
        load_n, speed_rpm = (
            min((limit for kind, limit in known.items() if not standing.stands(kind)), default=np.inf)
            for known in (self._as_load_n, self._as_speed_rpm)
        )
        return load_n, speed_rpm
