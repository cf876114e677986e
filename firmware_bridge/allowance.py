"""A limit on how much may pass in a second. No I/O."""


class Allowance:
    """What is not used is saved up, to at most `burst_s` seconds' worth. It begins full."""

    def __init__(self, per_s: float, burst_s: float, now_s: float) -> None:
        self.per_s, self._most = per_s, per_s * burst_s
        self._left, self._time_s = self._most, now_s

    def take(self, wanted: int, now_s: float) -> int:
        """As much of it as may pass."""
        self._left = min(self._left + (now_s - self._time_s) * self.per_s, self._most)
        granted = min(wanted, int(self._left))
        self._left, self._time_s = self._left - granted, now_s
        return granted

    def covers(self, wanted: int, now_s: float) -> bool:
        """Takes it too."""
        return self.take(wanted, now_s) == wanted
