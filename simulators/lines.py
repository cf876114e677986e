"""A device that prints its readings as text lines on a pseudo-terminal."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from simulators.drivetrain import signal_of
from simulators.faults import Fault, with_load
from simulators.motion import Motion
from simulators.ports import PtyServer
from simulators.server import WIRE_FAULTS, Channel

_FAULTS = (*WIRE_FAULTS, "half-line", "chatter", "endless", "restart", "sentinel", "nan", "infinity", "spike")
_CHATTER = b"\r\n\x00\xfeBootloader 2.1\r\nLoad cell: tare done, gain 128\r\nready\r\n"
_TICKS_PER_S = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MAX_CATCH_UP_S = 1.0


@dataclass(frozen=True)
class DeviceClock:
    """A timestamp at the head of each line. `start` and `wraps_at` are in its unit."""

    unit: Literal["s", "ms", "us", "ns"] = "ms"
    start: int = 0
    wraps_at: int | None = None


class LineServer(PtyServer):
    """Prints one value for each of `units`, after the time if there is a `clock`.

    The styles are `columns` (`600,1500`), `labelled` (`speed:600,load:1500`) and `json`.
    `lines` counts what it printed; `received_bytes` what a client wrote to it.
    """

    def __init__(
        self,
        motion: Motion,
        *,
        rate_hz: float = 100.0,
        units: Sequence[str] = ("rpm", "N"),
        style: Literal["columns", "labelled", "json"] = "columns",
        separator: str = ",",
        line_end: str = "\r\n",
        clock: DeviceClock | None = None,
        device: str | Path | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(_FAULTS, seed, device)
        self.motion = motion
        self.lines = self.received_bytes = 0
        self._units = {signal_of(unit): unit for unit in units}
        self._period_s = 1 / rate_hz
        self._style, self._separator, self._line_end, self._clock = style, separator, line_end, clock
        self._first_tick = clock.start if clock else 0
        self._booted_s: float | None = None
        self._next_s = 0.0

    def source(self) -> dict[str, Any]:
        """The `[axes.NAME.source]` table that reads these lines."""
        table: dict[str, Any] = {"kind": "serial", **self._address()}
        if self._style != "json" and self._separator != ",":
            table["separator"] = self._separator
        units = {"time": self._clock.unit, **self._units} if self._clock else self._units
        for number, (signal, unit) in enumerate(units.items(), 1):
            table[signal] = {"column": number if self._style == "columns" else signal, "unit": unit}
        if self._clock and self._clock.wraps_at:
            table["time"]["wraps_at"] = self._clock.wraps_at
        return table

    def _receive(self, channel: Channel) -> None:
        self.received_bytes += len(channel.inbox)
        channel.inbox.clear()

    def _speak(self, now_s: float) -> float:
        # Lines that a busy host held up can be made up for only if they say when they were measured.
        if now_s - self._next_s > (_MAX_CATCH_UP_S if self._clock else self._period_s):
            self._next_s = now_s
        while self._next_s <= now_s:
            for channel in self._channels[:]:
                if not channel.is_blocked:  # a device keeps no lines for a reader that is not there
                    self._print(channel, self._next_s if self._clock else now_s, self.faults.draw())
            self._next_s += self._period_s
        return self._next_s

    def _print(self, channel: Channel, at_s: float, fault: Fault) -> None:
        if fault.kind == "restart":
            self._booted_s, self._first_tick = None, 0
        if fault.kind in ("chatter", "restart"):
            line = _CHATTER
        elif fault.kind == "endless":
            line = b"7" * int(fault.value) + self._line_end.encode()
        else:
            line = (self._text(self._fields(at_s, fault), fault) + self._line_end).encode()
        self.lines += 1
        self._deliver(channel, line, fault, time.monotonic())

    def _fields(self, at_s: float, fault: Fault) -> dict[str, str]:
        train = self.motion.drivetrain
        state = self.motion.read(at_s)
        if fault.kind == "spike":
            state = with_load(state, fault.value, train)
        fields = {"time": self._timestamp(self._clock, at_s)} if self._clock else {}
        fields |= {signal: f"{train.express(state, unit):.6f}" for signal, unit in self._units.items()}
        nan, infinity = ("NaN", "Infinity") if self._style == "json" else ("nan", "inf")
        if no_value := {"nan": nan, "infinity": infinity, "sentinel": f"{fault.value:.15g}"}.get(fault.kind):
            fields["load"] = no_value
        return fields

    def _timestamp(self, clock: DeviceClock, at_s: float) -> str:
        if self._booted_s is None:
            self._booted_s = at_s
        ticks = (at_s - self._booted_s) * _TICKS_PER_S[clock.unit]
        if clock.unit == "s":
            return f"{(self._first_tick + ticks) % (clock.wraps_at or math.inf):.6f}"
        count = self._first_tick + round(ticks)
        return str(count % clock.wraps_at if clock.wraps_at else count)

    def _text(self, fields: dict[str, str], fault: Fault) -> str:
        pattern = {"columns": "{1}", "labelled": "{0}:{1}", "json": '"{0}":{1}'}[self._style]
        parts = [pattern.format(signal, value) for signal, value in fields.items()]
        if fault.kind == "half-line":
            return "{" * (self._style == "json") + parts[0]
        return "{" + ",".join(parts) + "}" if self._style == "json" else self._separator.join(parts)
