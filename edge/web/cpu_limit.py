"""A thread's allowance of processor time."""

import time
from collections.abc import Callable


class CpuLimit:
    """Holds one thread to `share` of a core in the long run. Unused time is saved up, to at most `burst_s`."""

    def __init__(self, share: float, burst_s: float, sleep: Callable[[float], object]) -> None:
        self._share, self._burst_s, self._sleep = share, burst_s, sleep
        self._saved_s, self._used_s, self._charged_s = burst_s, 0.0, time.monotonic()

    def charge(self) -> None:
        """Charge all that the calling thread has used since last time, and sleep off any debt."""
        now_s, used_s = time.monotonic(), time.thread_time()
        earned_s = (now_s - self._charged_s) * self._share
        self._saved_s = min(self._burst_s, self._saved_s + earned_s - (used_s - self._used_s))
        self._charged_s, self._used_s = now_s, used_s
        if self._saved_s < 0:
            self._sleep(-self._saved_s / self._share)
