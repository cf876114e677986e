"""A device that sends lines by itself. Nothing is ever sent to it."""

import time
from collections.abc import Mapping

from firmware_bridge.faults import BadReply, LinkDown, NoReply
from firmware_bridge.feed import Feed
from firmware_bridge.link import Link
from firmware_bridge.ports import Port, make_port
from firmware_bridge.scaling import Scaler
from firmware_bridge.text.settings import TextSource
from firmware_bridge.text.stream import LineReader, LineSplitter

_SILENCE_S = 1.0


def no_line(port: Port) -> NoReply:
    return NoReply(f"no line comes from {port.name}; check baudrate and that the device sends")


class TextLink(Link):
    def __init__(self, axes: Mapping[Feed, TextSource]) -> None:
        self._source = first = next(iter(axes.values()))
        super().__init__(axes, make_port(first.endpoint, first.timeout_s))
        self._axes = [(feed, LineReader(source), Scaler(source)) for feed, source in axes.items()]

    async def _work(self) -> None:
        source = self._source
        silence_s = max(_SILENCE_S, source.timeout_s, 3 / source.poll_hz)
        line_s = time.monotonic()
        splitter = LineSplitter(source, line_s)
        for _, _, scaler in self._axes:
            scaler.reconnected()
        while True:
            chunk = await self._port.read(silence_s)
            self._alive_s = now_s = time.monotonic()
            for time_s, line in splitter.split(chunk, now_s) if chunk else ():
                line_s = now_s
                self._take(time_s, line)
            if splitter.spliced:
                splitter.spliced = 0
                for feed in self._feeds:
                    feed.polls += 1
                    feed.fail(BadReply("skipped a line that broke off; check the wiring and the device's power"))
            if now_s - line_s >= silence_s:
                line_s = now_s
                fault = no_line(self._port)
                if self._port.may_be_stale():
                    raise LinkDown(str(fault))
                self._fail_all(fault)

    def _take(self, time_s: float, line: bytes) -> None:
        for feed, reader, scaler in self._axes:
            feed.polls += 1
            if line.strip() == b"overrun":
                scaler.interrupt()
                continue
            try:
                released = reader.read(time_s, line)
            except BadReply as fault:
                feed.fail(fault)
                continue
            for raw in released:
                try:
                    feed.put(scaler.scale(raw))
                except BadReply as fault:
                    feed.fail(fault)
