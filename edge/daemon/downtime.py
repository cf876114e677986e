"""Elapsed time, which unlike wear needs the wall clock: only that knows how long the daemon was down."""

from edge.store.times import unix_time

_CLOCK_WAS_SET_AFTER = "2026"
_STEP_S = 2.0


class Elapsed:
    def __init__(self, last_seen: str | None, now_s: float) -> None:
        self._last_seen_s = unix_time(last_seen) if last_seen and last_seen > _CLOCK_WAS_SET_AFTER else None
        self._started_s = self._taken_s = now_s
        self.downtime_s = 0.0

    def take(self, now_s: float, wall_s: float) -> float:
        """The seconds since the last call. A Pi without a clock battery learns of its downtime only at a step."""
        elapsed_s, self._taken_s = now_s - self._taken_s, now_s
        if self._last_seen_s is not None:
            downtime_s = max(0.0, wall_s - (now_s - self._started_s) - self._last_seen_s)
            if abs(downtime_s - self.downtime_s) > (_STEP_S if self.downtime_s else 0):
                elapsed_s += downtime_s - self.downtime_s
                self.downtime_s = downtime_s
        return elapsed_s
