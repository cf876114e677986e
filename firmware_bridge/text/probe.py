"""What `probe` can do with a device that sends lines."""

import time
from collections import deque

from firmware_bridge.frames import FrameLog
from firmware_bridge.ports import make_port
from firmware_bridge.readings import RawReading
from firmware_bridge.session import Session
from firmware_bridge.text.link import no_line
from firmware_bridge.text.settings import TextSource
from firmware_bridge.text.stream import LineReader, LineSplitter

_LINE_WAIT_S = 3.0  # opening the port restarts many boards


class TextSession(Session):
    source: TextSource

    def __init__(self, source: TextSource) -> None:
        log = FrameLog(is_text=True, has_replies=False)
        super().__init__(source, make_port(source.endpoint, source.timeout_s, log.add), log)
        self._reader = LineReader(source)
        self._splitter = LineSplitter(source, time.monotonic())
        self._lines: deque[tuple[float, bytes]] = deque()
        self._released: deque[RawReading] = deque()

    def reopen(self) -> None:
        super().reopen()
        self._splitter = LineSplitter(self.source, time.monotonic())

    def read(self) -> RawReading:
        deadline_s = time.monotonic() + max(_LINE_WAIT_S, self.source.timeout_s)
        while not self._released:
            if self._lines:
                self._released += self._reader.read(*self._lines.popleft())
            elif (wait_s := deadline_s - time.monotonic()) > 0 and (chunk := self._run(self._port.read(wait_s))):
                self._lines += self._splitter.split(chunk, time.monotonic())
            else:
                raise no_line(self._port)
        return self._released.popleft()
