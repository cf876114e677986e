"""Watching an axis's signals for a few seconds."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from edge.cli._probe_hints import clock_hints, signal_hints
from firmware_bridge.faults import Fault, GuardWrong, LinkDown
from firmware_bridge.plan import decoder
from firmware_bridge.samples import RowMaker, factor
from firmware_bridge.session import Session
from firmware_bridge.settings import WIDTHS, is_streamed, signals

_SHOW_EVERY_S = 0.25
_NEIGHBOUR_LOOKS = 8
_RATE_POLLS, _RATE_S = 50, 0.5
_MAX_ERRORS = 5


class Watch:
    def __init__(self, session: Session) -> None:
        self._session, self._source = session, session.source
        self._signals = signals(session.source)
        self._rows = RowMaker(session.source)
        self._times_s: list[float] = []
        self._raws: dict[str, list[float]] = {name: [] for name in self._signals}
        self._neighbours: dict[str, dict[int, list[float]]] = {name: {} for name in self._signals}
        self._unanswered: set[tuple[str, int]] = set()
        self._errors: Counter[str] = Counter()
        self._usable = 0
        self._guard_error: str | None = None
        self._lost = False

    def run(self, duration_s: float, count: int | None, show: Callable[[str], None]) -> None:
        """Until the time is up, or `count` reads have been tried."""
        self._attempt(self._session.check_guards)
        start_s = shown_s = looked_s = time.monotonic()
        streamed, polls = is_streamed(self._source), 0
        while polls != count and (now_s := time.monotonic()) - start_s < duration_s:
            polls += 1
            if self._attempt(self._sample) and now_s >= shown_s:
                shown_s = now_s + _SHOW_EVERY_S
                show(f"{now_s - start_s:6.2f} s   " + "   ".join(map(self._latest, self._signals)))
            # Only once the drive has answered, or a dead one would be waited for many times over.
            if now_s >= looked_s and self._session.heard:
                looked_s = now_s + min(duration_s / _NEIGHBOUR_LOOKS, 1)
                self._look_at_neighbours()
            if not streamed and polls != count:
                due_s = start_s + min(polls / self._source.poll_hz, duration_s)
                time.sleep(max(0, due_s - time.monotonic()))

    def findings(self) -> dict[str, Any]:
        rate_hz = self._achievable_hz()
        hints = [
            hint
            for name, signal in self._signals.items()
            for hint in signal_hints(name, signal, self._raws[name], self._neighbours[name])
        ]
        if self._source.time is not None:
            hints += clock_hints(self._source.time, self._raws["time"], self._times_s)
        if rate_hz is not None and rate_hz < 0.9 * self._source.poll_hz:
            hints.append(f"only {rate_hz:.3g} samples a second come; lower poll_hz, or raise baudrate")
        return {
            "samples": self._usable,
            "achievable_hz": rate_hz,
            "signals": {name: self._summary(name) for name in self._signals},
            "errors": [{"message": text, "count": n} for text, n in self._errors.most_common(_MAX_ERRORS)],
            "guard_error": self._guard_error,
            "hints": [*sorted(self._session.notes), *hints],
        }

    def _attempt(self, action: Callable[[], object]) -> bool:
        try:
            if self._lost:
                self._session.reopen()
                self._lost = False
            action()
        except GuardWrong as fault:
            self._guard_error = str(fault)
        except Fault as fault:
            self._errors[str(fault)] += 1
            self._lost = isinstance(fault, LinkDown)
            if self._lost:
                time.sleep(_SHOW_EVERY_S)
        else:
            return True
        return False

    def _sample(self) -> None:
        time_s, raw = self._session.sample()
        self._times_s.append(time_s)
        for name, value in raw.items():
            self._raws[name].append(value)
        self._rows.make(time_s, raw)
        self._usable += 1

    def _look_at_neighbours(self) -> None:
        for name, signal in self._signals.items():
            if signal.address is None or signal.type is None:
                continue
            width = WIDTHS[signal.type]
            for address in (signal.address - 1, signal.address + 1):
                if (name, address) in self._unanswered or not 0 <= address <= 65536 - width:
                    continue
                try:
                    data = self._session.registers(signal.table, address, width)
                except Fault as fault:
                    data, self._lost = None, isinstance(fault, LinkDown)
                if data is None:
                    self._unanswered.add((name, address))
                else:
                    value = decoder(signal.type, signal.word_order)(data)
                    self._neighbours[name].setdefault(address, []).append(value)

    def _achievable_hz(self) -> float | None:
        times_s = self._times_s
        if times_s and not is_streamed(self._source):
            times_s, end_s = [], time.monotonic() + _RATE_S
            while len(times_s) < 2 or (len(times_s) < _RATE_POLLS and time.monotonic() < end_s):
                if not self._attempt(lambda: times_s.append(self._session.sample()[0])):
                    break
        return (len(times_s) - 1) / (times_s[-1] - times_s[0]) if len(times_s) > 1 else None

    def _latest(self, name: str) -> str:
        raw, signal = self._raws[name][-1], self._signals[name]
        return f"{name} {raw * factor(signal):>9.7g} {signal.unit} (raw {raw:.10g})"

    def _summary(self, name: str) -> dict[str, Any]:
        signal = self._signals[name]
        raws = [raw for raw in self._raws[name] if math.isfinite(raw * factor(signal))]
        values = [raw * factor(signal) for raw in raws]
        return {
            "unit": signal.unit,
            "raw": raws[-1] if raws else None,
            "value": values[-1] if values else None,
            "min": min(values, default=None),
            "max": max(values, default=None),
            "neighbours": [
                {"address": address, "raw": seen[-1] if math.isfinite(seen[-1]) else None}
                for address, seen in self._neighbours[name].items()
            ],
        }
