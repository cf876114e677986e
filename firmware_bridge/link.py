"""A port's thread: open it, use it, and open it again for ever."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping

from firmware_bridge.faults import BadReply, LinkDown, NoReply
from firmware_bridge.feed import Feed
from firmware_bridge.ports import Port, Stop, Stopped
from firmware_bridge.samples import RowMaker
from firmware_bridge.settings import Source
from firmware_bridge.stream import LineReader, LineSplitter

_log = logging.getLogger(__name__)

Axes = Mapping[Feed, Source]

_FIRST_BACKOFF_S, _MAX_BACKOFF_S = 0.05, 2.0
_STALL_S, _STALL_TIMEOUTS = 120.0, 100
_SILENCE_S = 1.0


class Link(ABC):
    def __init__(self, axes: Axes, port: Port, stop: Stop) -> None:
        self.thread = threading.Thread(target=self._run, name=f"link {port.name}", daemon=True)
        self._axes, self._port, self._stop = axes, port, stop
        self._stall_s = _STALL_S + _STALL_TIMEOUTS * max(s.timeout_s + s.pause_s for s in axes.values())
        self._alive_s = time.monotonic()  # subclasses renew it as they work
        self._crash: str | None = None

    def failure(self) -> str | None:
        stalled_s = time.monotonic() - self._alive_s
        if self._crash is None and stalled_s > self._stall_s:
            return f"the reader of {self._port.name} has been stuck for {stalled_s:.0f} s"
        return self._crash

    @abstractmethod
    def _work(self) -> None:
        """Use the open port until LinkDown is raised."""

    def _run(self) -> None:
        try:
            self._keep_open()
        except Stopped:
            pass
        except Exception as error:
            _log.exception("the reader of %s failed", self._port.name)
            self._crash = f"the reader of {self._port.name} failed: {error!r}"

    def _keep_open(self) -> None:
        backoff_s, was_open = 0.0, False
        while True:
            self._alive_s = time.monotonic()
            samples = self._samples()
            try:
                self._port.open()
                for feed in self._axes:
                    feed.reconnections += was_open
                was_open = True
                self._stop.sleep(max(source.pause_after_connect_s for source in self._axes.values()))
                self._work()
            except LinkDown as fault:
                for feed in self._axes:
                    feed.fail(fault)
            finally:
                self._port.close()
            # Some gateways hang up every few replies; that must cost no more than a new connection.
            worked = self._samples() > samples
            backoff_s = 0.0 if worked else min(max(2 * backoff_s, _FIRST_BACKOFF_S), _MAX_BACKOFF_S)
            self._stop.sleep(backoff_s)

    def _samples(self) -> int:
        return sum(feed.health().samples for feed in self._axes)


class StreamLink(Link):
    """A device that sends lines by itself. Nothing is ever sent to it."""

    def __init__(self, axes: Axes, port: Port, stop: Stop) -> None:
        super().__init__(axes, port, stop)
        self._readers = [(feed, LineReader(source), RowMaker(source)) for feed, source in axes.items()]

    def _work(self) -> None:
        source = next(iter(self._axes.values()))
        silence_s = max(_SILENCE_S, source.timeout_s, 3 / source.poll_hz)
        line_s = time.monotonic()
        splitter = LineSplitter(source, line_s)
        for _, _, rows in self._readers:
            rows.reconnected()
        while True:
            chunk = self._port.read(silence_s)
            self._alive_s = now_s = time.monotonic()
            for time_s, line in splitter.split(chunk, now_s) if chunk else ():
                line_s = now_s
                self._take(time_s, line)
            if splitter.spliced:
                splitter.spliced = 0
                for feed in self._axes:
                    feed.polls += 1
                    feed.fail(BadReply("skipped a line that broke off; check the wiring and the device's power"))
            if now_s - line_s >= silence_s:
                line_s = now_s
                fault = NoReply(f"no line comes from {self._port.name}; check baudrate and that the device sends")
                if self._port.may_be_stale():
                    raise LinkDown(str(fault))
                for feed in self._axes:
                    feed.fail(fault)

    def _take(self, time_s: float, line: bytes) -> None:
        for feed, reader, rows in self._readers:
            feed.polls += 1
            if line.strip() == b"overrun":
                rows.interrupt()
                continue
            try:
                samples = reader.read(time_s, line)
            except BadReply as fault:
                feed.fail(fault)
                continue
            for sample in samples:
                try:
                    feed.put(rows.make(*sample))
                except BadReply as fault:
                    feed.fail(fault)
