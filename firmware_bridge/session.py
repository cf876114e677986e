"""One source, read step by step in the caller's thread, for commissioning."""

import time
from collections import deque
from typing import Self

from firmware_bridge.faults import NoReply, Refused
from firmware_bridge.odrive import OdriveLine, OdriveReader
from firmware_bridge.ports import Stop, make_port
from firmware_bridge.registers import RegisterReader, make_client
from firmware_bridge.settings import Source, Table, is_streamed
from firmware_bridge.stream import LineReader, LineSplitter

_LINE_WAIT_S = 3.0  # opening the port restarts many boards
_MAX_FRAMES = 40


class Session:
    """A context manager. Entering it and every read can raise a Fault."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: set[str] = set()
        self.frames: list[tuple[str, bytes]] = []  # the first ones, "sent" or "received"
        self.heard = False  # whether anything has come
        self._stop = Stop()
        self._port = make_port(source, self._stop)
        self._port.trace = self._trace
        self._client = make_client(source, self._port)
        self._reader: RegisterReader | OdriveReader | LineReader
        if source.kind != "serial":
            self._reader = RegisterReader(self._client, source, self.notes.add)
        elif is_streamed(source):
            self._reader = LineReader(source)
        else:
            self._reader = OdriveReader(OdriveLine(self._port), source)
        self._splitter = LineSplitter(source, time.monotonic())
        self._lines: deque[tuple[float, bytes]] = deque()
        self._samples: deque[tuple[float, dict[str, float]]] = deque()

    def __enter__(self) -> Self:
        try:
            self.reopen()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._port.close()
        self._stop.close()

    def reopen(self) -> None:
        self._port.close()
        self._port.open()
        self._port.pause(self.source.pause_after_connect_s)
        self._splitter = LineSplitter(self.source, time.monotonic())

    def check_guards(self) -> None:
        if isinstance(self._reader, RegisterReader) and self._reader.guarded:
            self._reader.check_guards()

    def sample(self) -> tuple[float, dict[str, float]]:
        """The time and the raw value of each signal."""
        if not isinstance(self._reader, LineReader):
            return self._reader.read()
        deadline_s = time.monotonic() + max(_LINE_WAIT_S, self.source.timeout_s)
        while not self._samples:
            if self._lines:
                self._samples += self._reader.read(*self._lines.popleft())
            elif (wait_s := deadline_s - time.monotonic()) > 0 and (chunk := self._port.read(wait_s)):
                self._lines += self._splitter.split(chunk, time.monotonic())
            else:
                raise NoReply(f"no line comes from {self._port.name}; check baudrate and that the device sends")
        return self._samples.popleft()

    def registers(self, table: Table, address: int, count: int) -> bytes | None:
        """Their bytes, or None if the drive has no such range."""
        try:
            return self._client.read(self._client.prepare(self.source, table, address, count))[1]
        except Refused as error:
            if error.code in (2, 3):
                return None
            raise

    def _trace(self, direction: str, data: bytes) -> None:
        self.heard |= direction == "received"
        if len(self.frames) < _MAX_FRAMES:
            # A reply may come in pieces.
            if direction == "received" and self.frames and not is_streamed(self.source):
                data = self.frames.pop()[1] + data if self.frames[-1][0] == direction else data
            self.frames.append((direction, data))
