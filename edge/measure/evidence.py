"""What the signals of recent work give away about themselves. Each test gives its evidence in words, or None."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from edge.life.arrays import Flags, Floats
from edge.life.parts import Axis
from edge.measure.doubts import DoubtKind
from edge.measure.learned import Learned, Mechanics
from edge.measure.smoothing import noise, scatter
from edge.measure.work import Work

RECENT_S = 60.0
_LEAST_RAMP_SAMPLES = (3, 5)  # at a quick rate, and at one so slow that it misses process forces too
_QUICK_S = 0.03
_LONGEST_SCREW_MM = 3000.0
_UNFOLDED_MISFIT = 0.83
_MOST_TIMES_RATED = 5.0
_MOST_LOST = 0.25
_MOST_MISMATCH = 0.08


def signal_evidence(work: Work, axis: Axis, is_torque: bool) -> Iterator[tuple[DoubtKind, str]]:
    """A flaw that spoils another test's evidence comes first, and stands in for it."""
    recent = work.latest(RECENT_S)
    unsigned_speed = _unsigned_speed(work, axis) if is_torque else None
    tests: list[list[tuple[DoubtKind, Callable[[], str | None]]]] = [
        [("stale", lambda: _stale(recent)), ("slow", lambda: _slow(recent, is_torque))],
        [("dropped", lambda: _dropped(recent))],
        [("speed-mismatch", lambda: _speed_mismatch(recent))],
    ]
    if is_torque:
        tests.append(
            [
                ("unsigned-speed", lambda: unsigned_speed),
                ("unsigned-load", lambda: _unsigned_load(recent)),
                ("opposite-sign", lambda: _opposite_sign(recent)),
            ]
        )
    for group in tests:
        for kind, test in group:
            if evidence := test():
                yield kind, evidence
                break


def scale_evidence(terms: Learned, axis: Axis) -> str | None:
    """The motor cannot feel less inertia than the moved mass has, nor more weight."""
    known, train = Mechanics(axis), axis.drivetrain
    felt_kgm2, mass = terms.fitted_inertia_kgm2, f"the moved mass of {known.mass_kg:g} kg"
    is_clear = terms.top_ramp_nm > 10 * terms.steady_error_nm or _ramps_would_show(terms, known)
    if is_clear and felt_kgm2 < 0.7 * known.mass_kgm2:
        return (
            f"The motor feels an inertia of {felt_kgm2:.2g} kg·m², less than the {known.mass_kgm2:.2g} of {mass} alone"
        )
    if is_clear and train.rotary_inertia_kgm2 > 1.5 * felt_kgm2:
        return f"The motor feels an inertia of {felt_kgm2:.2g} kg·m² in all, less than rotary_inertia_kgm2 alone"
    if train.rated_torque_nm and (times := terms.top_torque_nm / train.rated_torque_nm) > _MOST_TIMES_RATED:
        return f"Ordinary work takes {times:.2g} times the rated torque"
    if train.orientation != "vertical":
        return None
    weight_n, hanging_n = abs(terms.weight_n), abs(known.full_weight_n - (train.counterbalance_n or 0))
    felt = f"The motor holds a weight of {weight_n:,.0f} N, where {mass} gives {hanging_n:,.0f} N"
    if weight_n - hanging_n > 0.3 * known.full_weight_n:
        return felt
    if train.counterbalance_n is not None:
        return felt if hanging_n - weight_n > 0.3 * known.full_weight_n else None
    # A counterbalance takes most of the weight, so much less than half of it says nothing.
    return (
        f"{felt} (if a counterbalance takes the rest, give counterbalance_n)"
        if 0.42 < weight_n / hanging_n < 0.65
        else None
    )


def _ramps_would_show(terms: Learned, known: Mechanics) -> bool:
    return terms.top_ramp_nm * known.mass_kgm2 > 10 * terms.steady_error_nm * terms.fitted_inertia_kgm2


def _stale(work: Work) -> str | None:
    signals = {
        "speed": work.read_rpm,
        "load": work.load,
        "position": None if work.step_rev is None else work.step_rev.cumsum(),
    }
    for name, values in signals.items():
        if values is not None and (refresh_s := _refresh_s(work, values, climbs=name != "load")):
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
    big = np.abs(changes) > max(2.5 * rounding, 0.1 * np.quantile(np.abs(changes), 0.95))
    if climbs:
        climbing = big[1:] & big[:-1] & (changes[1:] * changes[:-1] > 0) & (spells_s <= 0.3)
        held = climbing & (spells > 1)
        if held.sum() >= max(8, 0.3 * climbing.sum()):
            return float(np.mean(spells_s[climbing]))
    if moving.sum() < 20 or (usual := np.median(spells[moving])) < 2 or len(np.unique(values[rows])) < 12:
        return None
    even = moving & (spells >= 2) & (np.abs(spells - usual) <= 1) & (spells_s <= 2.5)
    return float(np.mean(spells_s[even])) if even.sum() > 0.8 * moving.sum() and big.mean() > 0.1 else None


def _slow(work: Work, is_torque: bool) -> str | None:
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


def _dropped(work: Work) -> str | None:
    moving = (work.direction[1:] != 0) | (work.direction[:-1] != 0)
    intervals_s = work.interval_s[1:][moving & work.joined[1:] & (work.interval_s[1:] > 0)]
    if len(intervals_s) < 20:
        return None
    # Lines that come in bursts have some very short intervals, so the period is the usual one, not the least.
    period_s = np.quantile(intervals_s, 0.3)
    holes_s = intervals_s[intervals_s > 1.8 * period_s]
    share = (holes_s - period_s).sum() / intervals_s.sum()
    return f"{share:.0%} of the samples in motion are lost" if len(holes_s) >= 3 and share > _MOST_LOST else None


def _speed_mismatch(work: Work) -> str | None:
    if work.read_rpm is None or work.step_rev is None:
        return None
    # Over some tenths of a second at a fairly even speed, neither a lag nor a coarse position matters.
    smoother, reach_s = work.smoother, max(0.15, work.period_s)
    read_rpm, moved_rpm = smoother.mean(work.read_rpm, reach_s), 60 * smoother.slope(work.step_rev.cumsum(), reach_s)
    size_rpm = smoother.mean(np.abs(work.read_rpm), reach_s)
    even = np.abs(smoother.slope(work.read_rpm, reach_s)) * reach_s < 0.25 * size_rpm
    even &= smoother.is_inside(reach_s) & (np.abs(read_rpm) > 0.9 * size_rpm) & (size_rpm > max(10, 0.1 * work.top_rpm))
    if even.sum() < 10:
        return None
    low, ratio, high = np.quantile(np.abs(moved_rpm[even] / read_rpm[even]), [0.25, 0.5, 0.75])
    if high < 1 - _MOST_MISMATCH or low > 1 + _MOST_MISMATCH:
        return f"The position moves {ratio:.3g} times as far as the speed says"
    return None


def _unsigned_speed(work: Work, axis: Axis) -> str | None:
    if work.read_rpm is None or min((work.direction > 0).sum(), (work.direction < 0).sum()) > 0.002 * len(work):
        return None
    if work.step_rev is not None:
        steps = work.step_rev[work.direction != 0]
        turns_back = min(np.mean(steps > 0), np.mean(steps < 0)) > 0.05 if len(steps) > 10 else False
        return "The speed never changes sign, though the position goes both ways" if turns_back else None
    screw = axis.screw
    travel_mm = float((np.abs(work.read_rpm) * work.interval_s).sum(where=work.joined)) / 60 * screw.lead_mm
    if travel_mm > (screw.length_mm or _LONGEST_SCREW_MM) or work.moves >= 30:
        return f"The speed never changes sign in {travel_mm / 1000:.2g} m of travel"
    return None


class _Smooth(NamedTuple):
    torque: Floats
    ramp: Floats  # the acceleration, as a share of its greatest
    direction: Floats
    fastness: Floats


def _smooth(work: Work) -> _Smooth | None:
    """The samples in motion, smoothed enough to bear a lag, and with any wild torque cut off."""
    smoother, reach_s = work.smoother, 3 * work.reach_s
    rows = (work.direction != 0) & smoother.is_inside(work.reach_s)
    if rows.sum() < 20:
        return None
    torque = smoother.mean(work.load.clip(*np.quantile(work.load, [0.005, 0.995])), reach_s)[rows]
    ramp = smoother.slope(work.speed_rpm, reach_s)[rows]
    ramp /= max(np.abs(ramp).max(), 0.2 * work.top_rpm)
    fastness = smoother.mean(np.minimum(np.abs(work.speed_rpm) / work.top_rpm, 1) ** 4, 0.25)[rows]
    return _Smooth(torque, ramp, work.direction[rows], fastness)


def _regress(seen: _Smooth, *terms: Floats) -> tuple[Floats, Floats]:
    """The torque's share for each term beside a constant, and its standard error. Fast moves count most."""
    root = np.sqrt(seen.fastness / seen.fastness.mean())
    design = np.array([*terms, np.ones(len(root))]) * root
    inverse = np.linalg.inv(design @ design.T + 1e-6 * np.eye(len(design)))
    values = inverse @ (design @ (seen.torque * root))
    scatter = np.std(seen.torque * root - values @ design) + 1e-3 * np.abs(seen.torque).max()
    return values[:-1], scatter * np.sqrt(6 * np.diag(inverse)[:-1])  # smoothed samples are not independent


def _unsigned_load(work: Work) -> str | None:
    """A weight can keep the torque on one side too, so that alone is no evidence."""
    low, high = np.quantile(work.load, [0.001, 0.999])
    sign, top = (1, high) if high > -low else (-1, -low)
    size = sign * work.load
    if size.min() < -0.002 * top or not (seen := _smooth(work)):
        return None
    nears_zero = min(abs(low), abs(high)) <= 0.15 * top
    if (nears_zero and _fits_better_unfolded(seen)) or _rises_both_ways(work, size, nears_zero):
        return "The torque never changes sign, though the motion shows that it must"
    return None


def _rises_both_ways(work: Work, size: Floats, nears_zero: bool) -> bool:
    """Friction and process forces resist a move, so one way or the other they lower a signed torque."""
    smoother, reach_s = work.smoother, 3 * work.reach_s
    resting = smoother.mean(np.abs(work.direction), reach_s) < 1e-6
    steady = np.abs(smoother.slope(work.speed_rpm, reach_s)) < 0.3 * work.top_rpm
    ways = [steady & (work.direction == way) for way in (1, -1)]
    if not work.goes_both_ways or min(rows.sum() for rows in (resting, *ways)) <= 10:
        return False
    usual, most = np.quantile(size[resting], [0.5, 0.9])  # a part may be carried, or friction held
    rest = min(1.5 * usual, 1.1 * most) if nears_zero else 1.1 * most
    return bool(min(np.median(size[rows]) for rows in ways) > rest + noise(size, resting))


def _fits_better_unfolded(seen: _Smooth) -> bool:
    """Whether inertia, friction and weight explain the torque far better once a part of it gets the other sign."""
    root = np.sqrt(seen.fastness)
    design, torque = np.array([seen.ramp, seen.direction, np.ones(len(root))]) * root, seen.torque * root
    inverse = np.linalg.inv(design @ design.T + 1e-6 * np.eye(len(design))) @ design

    def misfit(turned: Flags, rounds: int) -> float:
        for _ in range(rounds):
            model = inverse @ np.where(turned, -torque, torque) @ design
            turned = model * torque < 0
        return float(np.abs(np.abs(model) - np.abs(torque)) @ root)

    ramps, ways = (seen.ramp > 0.2, seen.ramp < -0.2), (seen.direction > 0, seen.direction < 0)
    starts = [*ramps, ways[0], *(ramp & way for ramp in ramps for way in ways)]
    plain = float(np.abs(inverse @ torque @ design - torque) @ root)
    return min(misfit(start, 4) for start in starts) < _UNFOLDED_MISFIT * plain


def _brakes_mostly(work: Work) -> bool:
    """Weight aside, a motor gives more work than it takes back. That shows in a few seconds, through any cut."""
    resting = work.direction == 0
    if resting.sum() <= 10:
        return False
    power = (work.load - np.median(work.load[resting])) * work.speed_rpm
    return bool(power.sum() < -0.5 * np.abs(power).sum())


def _opposite_sign(work: Work) -> str | None:
    if not (seen := _smooth(work)):
        return None
    if work.goes_both_ways:
        (inertia, friction), errors = _regress(seen, seen.ramp, seen.direction)
        resists, falls = friction < -4 * errors[1], inertia < -4 * errors[0]
        falls |= inertia < 0 and _brakes_mostly(work)
        if (falls and friction < errors[1]) or (resists and inertia < errors[0]):
            return "The torque falls as the motor speeds up" if falls else "The torque opposes the motion both ways"
        return None
    (inertia,), (error,) = _regress(seen, seen.ramp)
    is_opposed = inertia < -6 * error and np.mean(seen.torque * seen.direction) < 0
    return "The torque falls as the motor speeds up" if is_opposed else None
