"""Averages, slopes and shifts of a signal whose samples come unevenly, and with gaps."""

import numpy as np

from edge.life.arrays import Flags, Floats

_LEAST_INTERVAL_S = 1e-6


class Smoother:
    """For signals on one set of sample times. Nothing reaches across a gap.

    >>> smoother = Smoother(np.ones(5), np.array([False, True, True, False, True]))
    >>> smoother.slope(np.array([0.0, 1, 4, 50, 60]), reach_s=1).tolist()
    [1.0, 2.0, 3.0, 10.0, 10.0]
    """

    def __init__(self, interval_s: Floats, joined: Flags) -> None:
        self._interval_s = np.where(joined, np.maximum(interval_s, _LEAST_INTERVAL_S), 1.0)
        self.time_s = self._interval_s.cumsum()
        starts = np.flatnonzero(~joined[1:]) + 1
        lengths = np.diff(starts, prepend=0, append=len(joined))
        self._first_s = np.repeat(self.time_s[np.append(0, starts)], lengths)
        self._last_s = np.repeat(self.time_s[np.append(starts, 0) - 1], lengths)
        self._shifted_s: dict[float, Floats] = {0.0: self.time_s}

    def at(self, values: Floats, offset_s: float) -> Floats:
        """The signal so long after each sample."""
        return np.interp(self._times_s(offset_s), self.time_s, values) if offset_s else values

    def slope(self, values: Floats, reach_s: float) -> Floats:
        """From `reach_s` before each sample to as long after it."""
        return self.slope_between(values, -reach_s, reach_s)

    def slope_between(self, values: Floats, from_s: float, to_s: float) -> Floats:
        span_s = np.maximum(self._times_s(to_s) - self._times_s(from_s), _LEAST_INTERVAL_S)
        return (self.at(values, to_s) - self.at(values, from_s)) / span_s

    def mean(self, values: Floats, reach_s: float) -> Floats:
        areas = np.concatenate(([0], (values[1:] + values[:-1]) * self._interval_s[1:] / 2))
        return np.where(self._first_s < self._last_s, self.slope(areas.cumsum(), reach_s), values)

    def is_inside(self, reach_s: float) -> Flags:
        """Which samples have so much of their own run on either side."""
        inside: Flags = np.minimum(self.time_s - self._first_s, self._last_s - self.time_s) >= reach_s
        return inside

    def _times_s(self, offset_s: float) -> Floats:
        if offset_s not in self._shifted_s:
            self._shifted_s[offset_s] = np.minimum(np.maximum(self.time_s + offset_s, self._first_s), self._last_s)
        return self._shifted_s[offset_s]


def scatter(values: Floats) -> float:
    """The standard deviation about zero, judged by the median so that outliers do not count."""
    return 1.4826 * float(np.median(np.abs(values))) if len(values) else 0.0


def noise(values: Floats, where: Flags) -> float:
    """The standard deviation of a signal's white noise. Second differences leave little else."""
    bends = np.abs(np.diff(values, 2))[where[1:-1]]
    if not len(bends):
        return 0.0
    # A mean, since the median of a coarsely rounded signal is often 0.
    return float(bends[bends <= np.quantile(bends, 0.75)].mean()) / (0.514 * 6**0.5)
