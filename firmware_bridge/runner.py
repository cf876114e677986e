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
    stops = [stop.fd] if stop else []
    can_write: list[int]
    try:
        deadline_s, fd, to_write = work.send(None)
        while True:
            timeout_s = None if deadline_s is None else max(deadline_s - time.monotonic(), 0.0)
            if fd is None:
                can_read, can_write, _ = select(stops, [], [], timeout_s)
            elif to_write:
                can_read, can_write, _ = select(stops, [fd], [], timeout_s)
            else:
                can_read, can_write, _ = select([fd, *stops], [], [], timeout_s)
            if stop and stop.fd in can_read:
                raise Stopped
            deadline_s, fd, to_write = work.send(bool(can_read or can_write))
    except StopIteration as end:
        result: _Result = end.value
        return result
    finally:
        work.close()
