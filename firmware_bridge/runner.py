"""Running one coroutine in the calling thread. This is the only place that blocks for a drive."""

import socket
import time
from collections.abc import Coroutine
from select import select
from typing import Any, TypeVar

from firmware_bridge.waiting import Wait

_Result = TypeVar("_Result")


class Stopped(Exception):
    """The coroutine was closed where it waited."""


class Stop:
    """A flag that ends every wait at once."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self.fd = self._reader.fileno()

    def set(self) -> None:
        self._writer.close()

    def close(self) -> None:
        self._writer.close()
        self._reader.close()


def run(work: Coroutine[Wait, Any, _Result], stop: Stop | None = None) -> _Result:
    """Do its waiting until it returns. Raises what it raises, or Stopped."""
    stops, stop_fd = ([stop.fd], stop.fd) if stop else ([], -1)
    try:
        deadline_s, fd, to_write = work.send(None)
        while True:
            timeout_s = None
            if deadline_s is not None and (timeout_s := deadline_s - time.monotonic()) < 0:
                timeout_s = 0.0
            if fd is None:
                ready = select(stops, (), (), timeout_s)[0]
            elif to_write:
                stopped, done, _ = select(stops, [fd], [], timeout_s)
                ready = stopped + done
            else:
                ready = select([fd, stop_fd] if stops else [fd], (), (), timeout_s)[0]
            if stop_fd in ready:
                raise Stopped
            deadline_s, fd, to_write = work.send(fd in ready)
    except StopIteration as end:
        result: _Result = end.value
        return result
    finally:
        work.close()
