"""Asking the axes of one link in turn, each on its own schedule."""

import time
from collections.abc import Callable
from operator import attrgetter

from firmware_bridge.faults import Fault, GuardWrong, LinkDown, NoReply
from firmware_bridge.feed import Feed, Row
from firmware_bridge.link import Axes, Link
from firmware_bridge.odrive import OdriveLine, OdriveReader
from firmware_bridge.ports import Port, Stop
from firmware_bridge.registers import RegisterReader, make_client
from firmware_bridge.samples import RowMaker
from firmware_bridge.settings import Source

_SILENT_POLLS = 3  # for each axis, before the connection is taken for half-open
_GUARD_RETRY_S = 0.5
_MAX_HELD_S = 3.0
# A failing axis rests for this multiple of the time that it wasted, by failures in a row.
_REST = (0, 0, 3, 12)


class _Axis:
    def __init__(self, feed: Feed, source: Source, reader: RegisterReader | OdriveReader) -> None:
        self.feed, self.source = feed, source
        self.period_s = 1 / source.poll_hz
        self.due_s = 0.0
        self.failures = 0  # in a row
        self._read = reader.read
        self._rows = RowMaker(source)
        self._check_guards: Callable[[], None] | None = None
        if isinstance(reader, RegisterReader) and reader.guarded:
            self._check_guards = reader.check_guards
        self._checked_s: float | None = None  # None: the drive may have restarted since
        self._held: list[Row] = []
        self._held_s = 0.0

    def reconnected(self) -> None:
        self._rows.reconnected()
        self._checked_s = None

    def poll(self) -> None:
        """Raises a Fault."""
        if self._check_guards is None:
            self.feed.put(self._rows.make(*self._read()))
            return
        # A sample is held until the guards have been found right both before and after it.
        try:
            if self._checked_s is None:
                self._confirm(self._check_guards)
            self._held.append(self._rows.make(*self._read()))
            self._held_s = time.monotonic()
            if self._held_s + self.period_s - (self._checked_s or 0) > self.source.guard_interval_s:
                self._confirm(self._check_guards)
        except Fault as fault:
            self._checked_s = None
            if isinstance(fault, GuardWrong):
                self._held.clear()
                self._rows.interrupt()
            raise

    def _confirm(self, check_guards: Callable[[], None]) -> None:
        check_guards()
        self._checked_s = time.monotonic()
        if self._held and self._checked_s - self._held_s > _MAX_HELD_S + 2 * self.period_s:
            self._held.clear()  # this check says nothing about a time so long ago
            self._rows.interrupt()
        for row in self._held:
            self.feed.put(row)
        self._held.clear()


class PolledLink(Link):
    def __init__(self, axes: Axes, port: Port, stop: Stop) -> None:
        super().__init__(axes, port, stop)
        first = next(iter(axes.values()))
        if first.kind == "serial":
            line = OdriveLine(port)
            self._polled = [_Axis(feed, source, OdriveReader(line, source)) for feed, source in axes.items()]
        else:
            client = make_client(first, port)
            self._polled = [
                _Axis(feed, source, RegisterReader(client, source, feed.note)) for feed, source in axes.items()
            ]

    def _work(self) -> None:
        polled, by_due = self._polled, attrgetter("due_s")
        for axis in polled:
            axis.reconnected()
            axis.due_s = max(axis.due_s, time.monotonic())
        silent_polls = 0
        while True:
            axis = min(polled, key=by_due) if len(polled) > 1 else polled[0]
            start_s = time.monotonic()
            if axis.due_s > start_s:
                self._stop.sleep(axis.due_s - start_s)
                start_s = time.monotonic()
            self._alive_s = start_s
            missed = int((start_s - axis.due_s) / axis.period_s)
            axis.due_s += (missed + 1) * axis.period_s
            axis.feed.late_polls += missed
            axis.feed.polls += 1
            try:
                axis.poll()
            except LinkDown:
                raise
            except Fault as fault:
                axis.feed.fail(fault)
                self._rest(axis, fault, start_s)
                silent_polls = silent_polls + 1 if isinstance(fault, NoReply) else 0
                if silent_polls >= _SILENT_POLLS * len(polled) and self._port.may_be_stale():
                    raise LinkDown(str(fault)) from None
            else:
                axis.failures = silent_polls = 0
            if self._port.strays:
                axis.feed.bad_replies += self._port.strays
                self._port.strays = 0

    def _rest(self, axis: _Axis, fault: Fault, start_s: float) -> None:
        """Keep a failing axis from taking the link from those that work."""
        axis.failures += 1
        now_s = time.monotonic()
        rest_s = _GUARD_RETRY_S if isinstance(fault, GuardWrong) else 0.0
        failing = sum(other.failures > 0 for other in self._polled)
        if failing < len(self._polled):
            wasted_s = now_s - start_s
            if axis.source.kind != "modbus-tcp" and wasted_s >= axis.source.timeout_s:
                wasted_s = 2 * axis.source.timeout_s  # the wait for a late reply is still to come
            rest_s = max(rest_s, _REST[min(axis.failures, len(_REST) - 1)] * wasted_s * failing)
        if rest_s > axis.period_s:
            axis.due_s = now_s + rest_s
