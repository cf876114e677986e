"""Which intervals between samples were observed, and which are gaps."""

from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.life.arrays import Flags, Floats

GAP_S = 0.5
GAP_PERIODS = 5
_RECENT = 31  # the usual period is the median of this many intervals


class Timeline:
    """An interval is a gap if it is longer than both 0.5 s and five usual periods. A step back starts anew.

    >>> interval_s, joined = Timeline(period_s=0.1).advance(np.array([0.0, 0.25, 2.25, 1.0]))
    >>> interval_s.tolist(), joined.tolist()
    ([0.0, 0.25, 2.0, 0.0], [False, True, False, False])
    """

    def __init__(self, period_s: float | None, gap_s: float = GAP_S) -> None:
        self._gap_s = gap_s
        self._last_s = np.inf
        self._recent_s = np.full(_RECENT, period_s) if period_s else np.empty(0)

    def advance(self, time_s: Floats) -> tuple[Floats, Flags]:
        """The interval before each sample [s], and whether it was observed."""
        interval_s = np.empty_like(time_s)
        interval_s[0] = time_s[0] - self._last_s
        np.subtract(time_s[1:], time_s[:-1], out=interval_s[1:])
        self._last_s = float(time_s[-1])
        joined = interval_s >= 0
        interval_s[~joined] = 0

        positive = interval_s > 0
        long = np.flatnonzero(interval_s > self._gap_s)
        lately = slice(None) if len(long) or not positive[-_RECENT:].all() else slice(-_RECENT, None)
        known_s = np.concatenate((self._recent_s, interval_s[lately][positive[lately]]))
        if len(long):
            earlier = len(self._recent_s) + positive.cumsum()[long] - 1
            joined[long] = interval_s[long] <= GAP_PERIODS * _usual_s(known_s, earlier.tolist())
        self._recent_s = known_s[-_RECENT:].copy()
        return interval_s, joined


def _usual_s(known_s: Floats, counts: list[int]) -> Floats:
    """The median of the latest intervals among the first `count` known ones; 0 where there are none."""
    early = [median(known_s[:count]) if count else 0.0 for count in counts[:_RECENT] if count < _RECENT]
    if len(early) == len(counts):
        return np.array(early)
    windows = sliding_window_view(known_s, _RECENT)[np.array(counts[len(early) :]) - _RECENT]
    return np.concatenate((early, np.sort(windows)[:, _RECENT // 2]))
