"""The trend of the torque that it takes to move the unloaded axis at a steady speed.

A day's torque for one speed is the lowest common torque in each direction, averaged over both directions. Taking
the lowest leaves out the passes that cut, and averaging cancels gravity.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np

from edge.life.arrays import Floats
from edge.life.histogram import Histogram, distinct, log_bins
from edge.life.spectrum import pair_keys, split_keys

_TORQUE_STEP_NM = 1e-4  # torques below this share a bin
_LEAST_S = 10.0  # in each direction, for a day's torque
_LOW_SHARE = 0.08  # at least about twice this share of the time at a speed must be unloaded
_BASELINE_DAYS = 7
_LASTING_DAYS = 5
_FORGOTTEN_AFTER_DAYS = 30
_SAME_SPEED = 0.05
_LOADED = 1.1


@dataclass(frozen=True)
class DailyTorque:
    day: date
    speed_rpm: float
    torque_nm: float


@dataclass(frozen=True)
class Trend:
    speed_rpm: float
    baseline_nm: float
    recent_nm: float
    readings: list[DailyTorque]  # the API's name

    @property
    def change(self) -> float:
        return self.recent_nm / self.baseline_nm - 1


def tally(torque_nm: Floats, speed_rpm: Floats, time_s: Floats) -> Histogram:
    """Time, Σ torque·time and Σ |speed|·time at steady speed, by signed speed and torque in that direction."""
    torque_nm = torque_nm * np.sign(speed_rpm)
    torque_keys = log_bins(torque_nm / _TORQUE_STEP_NM) // 2 * np.sign(torque_nm).astype(np.intp)
    return Histogram.of(pair_keys(torque_keys, speed_rpm), time_s, torque_nm * time_s, np.abs(speed_rpm) * time_s)


def daily_torques(day: date, steady: Histogram) -> list[DailyTorque]:
    """A day's torque for each speed that was held long enough in both directions."""
    speed_keys = split_keys(steady.keys)[1]
    found = []
    for key in distinct(speed_keys[speed_keys > 0]):
        directions = [steady.sums[:, speed_keys == signed] for signed in (key, -key)]
        if min(sums[0].sum() for sums in directions) >= _LEAST_S:
            torque_nm, speed_rpm = np.mean([_lowest_common(sums) for sums in directions], axis=0)
            if torque_nm > 0:
                found.append(DailyTorque(day, float(speed_rpm), float(torque_nm)))
    return found


def _lowest_common(sums: Floats) -> tuple[float, float]:
    """Mean torque and speed of the lowest cluster of torques, found by sliding a window up from the low tail."""
    time_s, torque_nm = sums[0], sums[1] / sums[0]
    share = time_s.cumsum() / time_s.sum()
    tail_nm, centre_nm = torque_nm[share.searchsorted([_LOW_SHARE / 4, _LOW_SHARE])]
    reach_nm = max(3 * (centre_nm - tail_nm), 0.1 * abs(centre_nm))
    for _ in range(8):
        near_s, torque_sum, speed_sum = sums[:, np.abs(torque_nm - centre_nm) <= reach_nm + 1e-12].sum(axis=1)
        centre_nm = torque_sum / near_s
    return centre_nm, speed_sum / near_s


def trends(history: Iterable[DailyTorque]) -> list[Trend]:
    """For each unloaded speed still in use, its latest days against its first. `history` is oldest first."""
    series: list[list[DailyTorque]] = []
    for daily in history:
        alike = (one for one in series if abs(daily.speed_rpm / one[0].speed_rpm - 1) <= _SAME_SPEED)
        if (known := next(alike, None)) is None:
            series.append([daily])
        elif known[-1].day != daily.day:
            known.append(daily)
    latest = max((one[-1].day for one in series), default=date.min)
    found = [
        Trend(
            one[0].speed_rpm,
            median(daily.torque_nm for daily in one[:_BASELINE_DAYS]),
            median(daily.torque_nm for daily in one[-_LASTING_DAYS:]),
            one,
        )
        for one in series
        if len(one) >= _BASELINE_DAYS + _LASTING_DAYS
        and (latest - one[-_LASTING_DAYS].day).days <= _FORGOTTEN_AFTER_DAYS
    ]
    # Friction does not fall with speed, so a speed that takes more torque than a faster one never runs free.
    return [
        one
        for one in found
        if all(one.baseline_nm <= _LOADED * other.baseline_nm for other in found if other.speed_rpm > one.speed_rpm)
    ]


def change(found: list[Trend]) -> float | None:
    """The change that all speeds agree on, as a share of the baseline. None until there is a baseline.

    Friction changes at every speed. A new job that cuts at a speed that used to run free changes only that one.
    """
    if not found:
        return None
    changes = [trend.change for trend in found]
    return min(changes, key=abs) if min(changes) * max(changes) > 0 else 0.0
