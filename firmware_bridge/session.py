"""One source, read step by step in the caller's thread, for `probe`. Each protocol's `probe.py` fills this in."""

from abc import ABC, abstractmethod
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

from firmware_bridge.faults import LinkDown
from firmware_bridge.frames import FrameLog
from firmware_bridge.ports import Port
from firmware_bridge.readings import RawReading
from firmware_bridge.runner import run
from firmware_bridge.settings import Source
from firmware_bridge.waiting import sleep

_Result = TypeVar("_Result")


def never_changed(raws: Sequence[float]) -> bool:
    return len(raws) > 1 and len(set(raws)) == 1


class Session(ABC):
    """A context manager. Entering it and every read can raise a Fault."""

    def __init__(self, source: Source, port: Port, log: FrameLog) -> None:
        self.source, self.log = source, log
        self.notes: set[str] = set()  # what costs no readings but should be put right
        self.lost = False  # whether it must be reopened
        self._port = port

    def __enter__(self) -> Self:
        try:
            self.reopen()
        except BaseException:
            self._port.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._port.close()

    def reopen(self) -> None:
        self._port.close()
        self._run(self._port.open())
        self._run(sleep(self.source.pause_after_connect_s))
        self.lost = False

    @abstractmethod
    def read(self) -> RawReading: ...

    def check_guards(self) -> None:  # noqa: B027  (most protocols have none)
        """Raises GuardWrong."""

    def look_at_neighbours(self) -> None:  # noqa: B027  (most protocols have none)
        """Read what lies beside each signal, in case its address is off by one. It raises no Fault."""

    def neighbours(self, name: str) -> Mapping[int, Sequence[float]]:
        """What those looks found beside a signal, by address."""
        return {}

    def hints(self, name: str, raws: Sequence[float]) -> Iterator[str]:
        """The likely mistakes behind a signal's raw values."""
        if never_changed(raws):
            yield f"{name} never changed from {raws[0]:.10g}; probe while the axis moves, or check where it is read"

    def _run(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        try:
            return run(work)
        except LinkDown:
            self.lost = True
            raise
