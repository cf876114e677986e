"""Averages, slopes and shifts of a signal whose samples come unevenly, and with gaps."""

import numpy as np

from edge.life.arrays import Flags, Floats, Indices
from edge.measure.quantiles import median, quantile

_LEAST_INTERVAL_S = 1e-6
_ROUNDING = 1e-7
_WORTH_A_LOOK = 1000  # samples


class Smoother:
    """For signals on one set of sample times. Nothing reaches across a gap.

    >>> smoother = Smoother(np.ones(5), np.array([False, True, True, False, True]))
    >>> smoother.slope(np.array([0.0, 1, 4, 50, 60]), reach_s=1).tolist()
    [1.0, 2.0, 3.0, 10.0, 10.0]
    """

    def __init__(self, interval_s: Floats, joined: Flags) -> None:
        steps_s = np.where(joined, np.maximum(interval_s, _LEAST_INTERVAL_S), 1.0)
        self._half_s = steps_s[1:] / 2
        self.time_s = steps_s.cumsum()
        self._bounds = bounds = run_bounds(joined)
        lengths = bounds[1:] - bounds[:-1]
        self._first_s = self.time_s[bounds[:-1]].repeat(lengths)
        self._last_s = self.time_s[bounds[1:] - 1].repeat(lengths)
        self._alone = bounds[:-1][lengths == 1]
        self._period_s = even_period_s(interval_s, joined)
        self._shifted_s: dict[float, Floats] = {0.0: self.time_s}
        self._ends: dict[int, Indices] = {}

    def at(self, values: Floats, offset_s: float) -> Floats:
        """The signal so long after each sample."""
        if not offset_s:
            return values
        if not (margin := self._margin(abs(offset_s))):
            return np.interp(self._times_s(offset_s), self.time_s, values)
        shifted, rows = np.empty(len(values)), self._near_ends(margin)
        shifted[margin:-margin] = self._evenly_at(values, offset_s, margin)
        shifted[rows] = np.interp(self._times_s_of(rows, offset_s), self.time_s, values)
        return shifted

    def slope(self, values: Floats, reach_s: float) -> Floats:
        """From `reach_s` before each sample to as long after it."""
        return self.slope_between(values, -reach_s, reach_s)

    def slope_between(self, values: Floats, from_s: float, to_s: float) -> Floats:
        if not (margin := self._margin(max(-from_s, to_s))):
            span_s = np.maximum(self._times_s(to_s) - self._times_s(from_s), _LEAST_INTERVAL_S)
            return (self.at(values, to_s) - self.at(values, from_s)) / span_s
        slopes, rows = np.empty(len(values)), self._near_ends(margin)
        inner = slopes[margin:-margin]
        np.subtract(self._evenly_at(values, to_s, margin), self._evenly_at(values, from_s, margin), out=inner)
        inner *= 1 / (to_s - from_s)
        early_s, late_s = self._times_s_of(rows, from_s), self._times_s_of(rows, to_s)
        rise = np.interp(late_s, self.time_s, values) - np.interp(early_s, self.time_s, values)
        slopes[rows] = rise / np.maximum(late_s - early_s, _LEAST_INTERVAL_S)
        return slopes

    def mean(self, values: Floats, reach_s: float) -> Floats:
        areas = np.empty(len(values))
        areas[0] = 0
        np.add(values[1:], values[:-1], out=areas[1:])
        areas[1:] *= self._half_s
        means = self.slope(areas.cumsum(), reach_s)
        means[self._alone] = values[self._alone]
        return means

    def is_inside(self, reach_s: float) -> Flags:
        """Which samples have so much of their own run on either side."""
        inside: Flags = np.minimum(self.time_s - self._first_s, self._last_s - self.time_s) >= reach_s
        return inside

    def _times_s(self, offset_s: float) -> Floats:
        if offset_s not in self._shifted_s:
            self._shifted_s[offset_s] = self._times_s_of(slice(None), offset_s)
        return self._shifted_s[offset_s]

    def _times_s_of(self, rows: Indices | slice, offset_s: float) -> Floats:
        bound, end_s = (np.maximum, self._first_s) if offset_s < 0 else (np.minimum, self._last_s)
        times_s: Floats = bound(self.time_s[rows] + offset_s, end_s[rows])
        return times_s

    def _margin(self, reach_s: float) -> int:
        """Even samples further than this from a run's ends are shifted, which is quicker than a search. 0: none are."""
        margin = int(reach_s / self._period_s) + 2 if self._period_s else 0
        return margin if 4 * margin * len(self._bounds) < len(self.time_s) else 0

    def _near_ends(self, margin: int) -> Indices:
        if margin not in self._ends:
            self._ends[margin] = np.add.outer(self._bounds, np.arange(-margin, margin)).ravel() % len(self.time_s)
        return self._ends[margin]

    def _evenly_at(self, values: Floats, offset_s: float, margin: int) -> Floats:
        whole, part = divmod(round(offset_s / self._period_s, 6), 1)
        start, count = margin + int(whole), len(values) - 2 * margin
        if not part:
            return values[start : start + count]
        shifted = values[start + 1 : start + 1 + count] - values[start : start + count]
        shifted *= part
        shifted += values[start : start + count]
        return shifted


def run_bounds(joined: Flags) -> Indices:
    """Where each unbroken run of samples starts, and then where the last ends.

    >>> run_bounds(np.array([True, True, False, True])).tolist()
    [0, 2, 4]
    """
    starts = np.ones(len(joined) + 1, bool)
    np.logical_not(joined[1:], out=starts[1:-1])
    return starts.nonzero()[0]


def even_period_s(interval_s: Floats, joined: Flags) -> float:
    """The length of every observed interval, if they differ only by rounding, as in most recordings. Else 0."""
    if len(joined) < _WORTH_A_LOOK:
        return 0.0
    observed_s = interval_s if joined.all() else interval_s[joined]
    least_s, most_s = float(observed_s.min(initial=np.inf)), float(observed_s.max(initial=0))
    return (least_s + most_s) / 2 if _LEAST_INTERVAL_S < least_s <= most_s <= least_s * (1 + _ROUNDING) else 0.0


def scatter(values: Floats) -> float:
    """The standard deviation about zero, judged by the median so that outliers do not count."""
    return 1.4826 * median(np.abs(values)) if len(values) else 0.0


def noise(values: Floats, where: Flags) -> float:
    """The standard deviation of a signal's white noise. Second differences leave little else."""
    bends = np.abs(np.diff(values, 2))[where[1:-1]]
    if not len(bends):
        return 0.0
    # A mean, since the median of a coarsely rounded signal is often 0.
    return float(bends[bends <= quantile(bends, 0.75)].mean()) / (0.514 * 6**0.5)
