"""Samples that are stale, too few or lost."""

import numpy as np

from edge.life.arrays import Floats
from edge.measure.quantiles import median, quantile
from edge.measure.smoothing import scatter
from edge.measure.work import Work

_LEAST_RAMP_SAMPLES = (3, 5)  # at a quick rate, and at one so slow that it misses process forces too
_QUICK_S = 0.03
_MOST_LOST = 0.25


def stale(work: Work, held: bool) -> str | None:
    """Where values are `held`, a dead band makes stairs of every ramp, so only the load is judged."""
    signals = {
        "speed": work.read_rpm,
        "load": work.load,
        "position": None if work.step_rev is None else work.step_rev.cumsum(),
    }
    for name, values in signals.items():
        climbs = name != "load"
        if values is not None and not (held and climbs) and (refresh_s := _refresh_s(work, values, climbs)):
            read_ms = 1000 * work.period_s
            return f"The {name} changes only every {1000 * refresh_s:.0f} ms or so, but is read every {read_ms:.0f} ms"
    return None


def _refresh_s(work: Work, values: Floats, climbs: bool) -> float | None:
    """A stale signal stands for even spells. If it has no noise, that shows only as steps where it should climb."""
    rows = np.flatnonzero((np.diff(values) != 0) & work.joined[1:]) + 1
    if len(rows) < 12:
        return None
    changes, spells, spells_s = values[rows] - values[rows - 1], np.diff(rows), np.diff(work.smoother.time_s[rows])
    moving = work.direction[rows[:-1]] != 0
    rounding = min(np.abs(changes).min(), 0.02 * np.abs(changes).max())
    big = np.abs(changes) > max(2.5 * rounding, 0.1 * quantile(np.abs(changes), 0.95))
    if climbs:
        climbing = big[1:] & big[:-1] & (changes[1:] * changes[:-1] > 0) & (spells_s <= 0.3)
        held = climbing & (spells > 1)
        if held.sum() >= max(8, 0.3 * climbing.sum()):
            return float(np.mean(spells_s[climbing]))
    if moving.sum() < 20 or (usual := median(spells[moving])) < 2 or len(set(values[rows].tolist())) < 12:
        return None
    even = moving & (spells >= 2) & (np.abs(spells - usual) <= 1) & (spells_s <= 2.5)
    return float(np.mean(spells_s[even])) if even.sum() > 0.8 * moving.sum() and big.mean() > 0.1 else None


def slow(work: Work, is_torque: bool) -> str | None:
    rate = f"At {1 / work.period_s:.3g} Hz"
    if work.read_rpm is None and work.step_rev is not None and work.period_s > _QUICK_S:
        steps = work.step_rev[1:-1]
        finest = np.abs(steps[steps != 0]).min(initial=np.inf)
        jumps = np.maximum(np.abs(steps - work.step_rev[:-2]), np.abs(steps - work.step_rev[2:]))
        sudden = jumps > 0.5 * np.abs(steps) + min(finest, 0.1)
        if sudden.sum() >= 10 and (share := np.abs(steps[sudden]).sum() / np.abs(steps).sum()) > 0.35:
            return f"{rate}, {share:.0%} of the travel is in moves too short to be paired with their own load"
    least = _LEAST_RAMP_SAMPLES[work.period_s > _QUICK_S] + (work.read_rpm is None)
    if is_torque and (samples := _ramp_samples(work)) < least:
        if (
            work.read_rpm is None
            and work.period_s <= _QUICK_S
            and scatter(np.diff(work.speed_rpm)) > 0.05 * work.top_rpm
        ):
            return "The position is too noisy or coarse to show the ramps, so inertia cannot be told from load"
        return f"{rate} a ramp has about {samples:.1f} samples, too few to tell inertia from load"
    return None


def _ramp_samples(work: Work) -> float:
    """A ramp's change of speed, over its greatest change from one sample to the next. Rapids count most."""
    steps_rpm = np.diff(work.speed_rpm) * work.joined[1:]
    steps_rpm[np.abs(steps_rpm) < 0.02 * work.top_rpm] = 0
    starts = np.flatnonzero(np.diff(np.sign(steps_rpm), prepend=np.nan))
    gains_rpm, steepest_rpm = (add.reduceat(np.abs(steps_rpm), starts) for add in (np.add, np.maximum))
    ramps = gains_rpm > max(0.3 * work.top_rpm, 30)
    if ramps.sum() < 4 or gains_rpm[ramps].sum() < 0.3 * np.abs(steps_rpm).sum():
        return np.inf
    return float(np.average(gains_rpm[ramps] / steepest_rpm[ramps], weights=gains_rpm[ramps] ** 3))


def dropped(work: Work) -> str | None:
    moving = (work.direction[1:] != 0) | (work.direction[:-1] != 0)
    intervals_s = work.interval_s[1:][moving & work.joined[1:] & (work.interval_s[1:] > 0)]
    if len(intervals_s) < 20:
        return None
    # Lines that come in bursts have some very short intervals, so the period is the usual one, not the least.
    period_s = quantile(intervals_s, 0.3)
    holes_s = intervals_s[intervals_s > 1.8 * period_s]
    share = (holes_s - period_s).sum() / intervals_s.sum()
    return f"{share:.0%} of the samples in motion are lost" if len(holes_s) >= 3 and share > _MOST_LOST else None
