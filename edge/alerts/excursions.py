"""Alerts on single samples: a load, speed or torque beyond its limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge.alerts.board import Board, Severity
from edge.alerts.settings import AlertSettings, Kind
from edge.life import drive
from edge.life.limits import limits
from edge.life.parts import Axis
from edge.life.readings import Floats
from edge.life.samples import Samples

OVERLOADS: tuple[Kind, ...] = ("static-load", "buckling", "torque")

_TEXTS: dict[Kind, tuple[Severity, str]] = {
    "static-load": (
        "critical",
        "The load reached {value:,.0f} N; the static limit is {limit:,.0f} N. The balls may have dented the tracks."
        " Find the cause (crash, jam), then turn the screw by hand and feel for notches.",
    ),
    "buckling": (
        "critical",
        "The screw was pushed with {value:,.0f} N; it may buckle above {limit:,.0f} N."
        " Lower the force, and check the shaft for run-out.",
    ),
    "torque": (
        "critical",
        "The torque at the screw reached {value:,.4g} Nm; the shaft end may take {limit:,.4g} Nm."
        " Lower the drive's torque limit, and check the coupling and the key.",
    ),
    "critical-speed": (
        "critical",
        "The screw runs at {value:,.0f} rpm; it may whirl above {limit:,.0f} rpm."
        " Lower the rapid speed, or support the shaft.",
    ),
    "speed-limit": (
        "warning",
        "The screw runs at {value:,.0f} rpm; the nut's ball return is made for {limit:,.0f} rpm."
        " Lower the rapid speed, and listen for rattle in the nut.",
    ),
    "lift-off": (
        "info",
        "The load is {value:,.0f} N; above {limit:,.0f} N the preload is gone and the axis has backlash."
        " If this step needs accuracy, lower the force or fit a nut with more preload.",
    ),
}


@dataclass
class Excursion:
    """One limit with a deadband and two delays, so that a value hovering at it raises one alert."""

    kind: Kind
    limit: float
    measure: Callable[[Samples], Floats]
    clear_below: float
    on_delay_s: float
    off_delay_s: float
    _since_s: float | None = None  # when the value began to call for a change of state

    def feed(self, samples: Samples, board: Board) -> None:
        values = self.measure(samples)
        raised = board.stands(self.kind)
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
                    self._switch(board, raised, values[index:])
                    raised, self._since_s = not raised, None

    def _switch(self, board: Board, raised: bool, values: Floats) -> None:
        if raised:
            board.clear(self.kind, float(values[0]))
            return
        peak = float(values[np.logical_and.accumulate(values >= self.clear_below)].max())
        severity, text = _TEXTS[self.kind]
        board.raise_(self.kind, severity, peak, self.limit, text.format(value=peak, limit=self.limit))


class Excursions:
    """Every such limit that the axis has data for."""

    def __init__(self, axis: Axis, settings: AlertSettings) -> None:
        known = limits(axis.screw)
        drag_nm, nm_per_n = drive.preload_drag_nm(axis), drive.drive_nm_per_n(axis)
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
            Excursion(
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

    def feed(self, samples: Samples, board: Board) -> None:
        for excursion in self._all:
            excursion.feed(samples, board)

    def quiet_below(self, board: Board) -> tuple[float, float]:
        """The load [N] and speed [rpm] under which no sample can raise anything new."""
        load_n, speed_rpm = (
            min((limit for kind, limit in known.items() if not board.stands(kind)), default=np.inf)
            for known in (self._as_load_n, self._as_speed_rpm)
        )
        return load_n, speed_rpm
