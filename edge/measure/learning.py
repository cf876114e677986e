"""Learning inertia, friction, weight and lag from ordinary work."""

import math
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from msgspec import structs

from edge.life.arrays import Flags, Floats
from edge.life.parts import Axis
from edge.measure.fit import Terms
from edge.measure.free_running import (
    COULOMB,
    INERTIA,
    OFFSET,
    VISCOUS,
    FreeFit,
    Points,
    allowed_error_nm,
    fit_free_running,
    fitting,
    solve,
)
from edge.measure.learned import TERM_KEYS, Lag, Learned, Mechanics, activity, aligned_rpm
from edge.measure.quantiles import median, quantile, quantiles
from edge.measure.smoothing import noise, scatter
from edge.measure.work import Work

_MOST_POINTS = 2500
_RAMP_ERRORS = (0.3, 0.12, 0.06)  # allowed in each round, as the lag becomes known
_LEAST_SUPPORT = 0.12
_LAGS = [
    *(Lag(torque_filter_s=ms / 1000) for ms in (10, 20, 30, 45, 60, 80)),
    *(Lag(speed_filter_s=ms / 1000) for ms in (10, 20, 30, 45, 60, 80)),
    *(Lag(skew_s=ms / 1000) for ms in (-40, -20, -10, 10, 20, 40)),
]
_AT_REST_PARTS = 5  # so many parts are forgiven to a filter that also shows at rest
_NOISE_SHARE = 0.7  # of what undoing a filter adds is not held against it
_LONGEST_LAG_S = 0.1
_LAG_GAIN = 0.95  # each further part of a lag must cut the misfit to this


class Attempt(NamedTuple):
    terms: Learned
    obstacle: str | None  # why they must not be used, with the cure
    is_clear: bool  # whether they fit enough of the work to say anything


def learn(work: Work, axis: Axis, earlier: Learned | None = None) -> Attempt | None:
    """From a torque with the right sign, in moves both ways. None if too few samples are of use.

    With `earlier` terms their lag is kept, which saves most of the work.
    """
    known = Mechanics(axis)
    smoothed = _Smoothed(work, known)
    if smoothed.count < 50:
        return None
    lag, weight_n = (earlier.lag, earlier.weight_n) if earlier else (Lag(), smoothed.rest_n or 0.0)
    for ramp_error in () if earlier else _RAMP_ERRORS:
        points = smoothed.points(lag, weight_n)
        fit = _fit(points, ramp_error, smoothed.likely_weights_n, known)
        lag, weight_n = smoothed.best_lag(lag, points, fit, ramp_error), fit.values[OFFSET] / known.m_per_rad
    points = smoothed.points(lag, weight_n)
    fit = _fit(points, _RAMP_ERRORS[-1], smoothed.likely_weights_n, known)
    terms = _terms(work, smoothed, points, fit, lag, known)
    return Attempt(_as_stated(terms, axis), _obstacle(fit, axis, known), fit.support >= _LEAST_SUPPORT)


class _Smoothed:
    """Torque and speed, each through the same two moving averages, so that the model holds however sharp a ramp."""

    def __init__(self, work: Work, known: Mechanics) -> None:
        self._work, self._known, self._reach_s = work, known, 1.5 * work.reach_s
        smoother, reach_s = work.smoother, self._reach_s
        torque_nm, speed_rpm = smoother.mean(work.load, reach_s), smoother.mean(work.speed_rpm, reach_s)
        self._torque_nm, self._nm_per_s = smoother.mean(torque_nm, reach_s), smoother.slope(torque_nm, reach_s)
        self._rpm, self._rpm_per_s = smoother.mean(speed_rpm, reach_s), smoother.slope(speed_rpm, reach_s)
        self._rpm_per_s2 = smoother.slope(smoother.slope(work.speed_rpm, reach_s), reach_s)
        rows = np.flatnonzero((np.abs(self._rpm) > 0.04 * work.top_rpm) & smoother.is_inside(3 * reach_s))
        self.count = len(rows)
        share = np.minimum(np.abs(self._rpm) / work.top_rpm, 1)
        fastness = smoother.mean(((share**2) ** 2) ** 2, 0.25) + 1e-9
        fast, slow = rows[fastness[rows] > 0.01], rows[fastness[rows] <= 0.01]
        self._rows = np.sort(
            np.append(fast[:: len(fast) // _MOST_POINTS + 1], slow[:: 5 * len(slow) // _MOST_POINTS + 1])
        )
        self._fastness = fastness[self._rows]
        self.noise_nm = min(noise(work.load, share > least) for least in (0.04, 0.7))  # cutting is noisy too

        resting = self._twice(np.abs(work.direction)) < 1e-6
        self.rest_n = median(work.load[resting]) / known.m_per_rad if resting.sum() > 20 else None
        self._at_rest_s = _filter_at_rest_s(work, self.noise_nm)
        train = known.drivetrain
        hanging_n = known.full_weight_n - (train.counterbalance_n or 0)
        stated_n = [hanging_n, -hanging_n] if train.orientation == "vertical" else [0.0]
        self.likely_weights_n = stated_n if self.rest_n is None else [*stated_n, self.rest_n]

    def _twice(self, values: Floats) -> Floats:
        smoother = self._work.smoother
        return smoother.mean(smoother.mean(values, self._reach_s), self._reach_s)

    def _smooth_noise_nm(self, lag: Lag) -> float:
        """Undoing a filter brings noise back."""
        gain = math.hypot(1, 0.75 * lag.torque_filter_s / self._reach_s)
        return self.noise_nm * math.sqrt(self._work.period_s / (3 * self._reach_s)) * gain

    def torque_nm(self, lag: Lag) -> Floats:
        return self._torque_nm[self._rows] + lag.torque_filter_s * self._nm_per_s[self._rows]

    def rad_per_s2(self, lag: Lag) -> Floats:
        time_s = self._work.smoother.time_s
        rpm_per_s = self._rpm_per_s + lag.speed_filter_s * self._rpm_per_s2
        shifted: Floats = np.interp(time_s[self._rows] - lag.skew_s, time_s, rpm_per_s)
        return shifted * self._known.rad_per_s_per_rpm

    def points(self, lag: Lag, weight_n: float) -> Points:
        """The guides' friction and the screw's losses are known, and are taken off the torque."""
        work, known, rows = self._work, self._known, self._rows
        speed_rpm = aligned_rpm(work.smoother, work.speed_rpm, lag, work.reach_s)
        direction = np.sign(speed_rpm) * (np.abs(speed_rpm) > 0.02 * work.top_rpm)
        rad_per_s2 = work.smoother.slope(speed_rpm, work.reach_s) * known.rad_per_s_per_rpm
        load_n = known.free_load_n(rad_per_s2, direction, weight_n)
        losses_nm = known.torque_nm(load_n, direction) - (load_n - known.guide_n * direction) * known.m_per_rad
        smooth_rpm = work.smoother.at(self._rpm + lag.speed_filter_s * self._rpm_per_s, -lag.skew_s)
        terms = [
            self.rad_per_s2(lag),
            self._twice(direction)[rows],
            smooth_rpm[rows] / work.top_rpm,
            np.ones(len(rows)),
        ]
        busy = activity(work.smoother, rad_per_s2, work.reach_s)[rows]
        floor_nm = 0.002 * float(np.std(self._torque_nm)) + 1e-12
        torque_nm = self.torque_nm(lag) - self._twice(losses_nm)[rows]
        return Points(np.array(terms), torque_nm, busy, self._fastness, self._smooth_noise_nm(lag) + floor_nm)

    def best_lag(self, lag: Lag, points: Points, fit: FreeFit, ramp_error: float) -> Lag:
        """The lag under which the ramps fit best: first one of the usual kinds, then refined."""
        losses_nm, terms = self.torque_nm(lag) - points.torque_nm, points.terms.copy()
        error_nm = allowed_error_nm(points, fit.values, ramp_error)
        # Where a process force hides the ramp, every lag is as bad.
        weights = points.fastness * (fitting(points.torque_nm - fit.values @ terms, 3 * error_nm) > 0)
        say = weights * fitting(points.torque_nm - fit.values @ terms, 2 * error_nm) / error_nm**2

        def misfit(tried: Lag) -> float:
            """The terms are fitted anew, since viscous friction can pass for a lag."""
            torque_nm, terms[INERTIA] = self.torque_nm(tried) - losses_nm, self.rad_per_s2(tried)
            values = solve(terms, torque_nm, say, -math.inf, None)
            errors = np.minimum(np.abs(torque_nm - values @ terms) / error_nm, 4)
            more_noise = (self._smooth_noise_nm(tried) ** 2 - self._smooth_noise_nm(Lag()) ** 2) / error_nm**2
            squares = np.sum(weights * (errors**2 - _NOISE_SHARE * more_noise))
            parts = np.count_nonzero(structs.astuple(tried))
            is_as_at_rest = self._at_rest_s and abs(tried.torque_filter_s / self._at_rest_s - 1) < 0.2
            return float(squares / _LAG_GAIN ** (parts - _AT_REST_PARTS * bool(is_as_at_rest)))

        best = min(dict.fromkeys([Lag(), lag, Lag(self._at_rest_s), *_LAGS]), key=misfit)
        for step_s in (0.008, 0.004, 0.002):
            best = min(_around(best, step_s), key=misfit)
        return best


def _filter_at_rest_s(work: Work, noise_nm: float) -> float:
    """After a stop, a filtered torque dies away by an even share each sample. That shows where ramps are too weak."""
    resting = (work.direction == 0) & work.joined
    rows = np.flatnonzero(resting[:-1] & resting[1:])
    if not len(rows):
        return 0.0
    left_nm = work.load - median(work.load[rows])
    rows = rows[np.abs(left_nm[rows]) > max(10 * noise_nm, 0.05 * np.abs(left_nm).max())]
    shares = left_nm[rows + 1] / left_nm[rows]
    dying = (shares > 0) & (shares < 0.95)
    if dying.sum() < 12:
        return 0.0
    low_s, usual_s, high_s = quantiles(-work.interval_s[rows + 1][dying] / np.log(shares[dying]), 0.25, 0.5, 0.75)
    return round(float(usual_s), 3) if high_s < 1.3 * low_s and 0.01 <= usual_s <= _LONGEST_LAG_S else 0.0


def _around(lag: Lag, step_s: float) -> list[Lag]:
    """Each part a step longer or shorter, alone or in exchange for skew."""
    moves = step_s * np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, -1), (0, 1, 1)])
    tried = (np.vstack((moves, -moves)) + structs.astuple(lag)).round(4)
    return [lag, *(Lag(*parts) for parts in tried.tolist() if min(parts[:2]) >= 0 and max(parts) <= _LONGEST_LAG_S)]


def _fit(points: Points, ramp_error: float, likely_weights_n: list[float], known: Mechanics) -> FreeFit:
    """A force that resists every move in one direction looks like weight plus friction. The weight tells."""
    least_nm = -known.guide_n * known.m_per_rad / known.drivetrain.efficiency
    fit = fit_free_running(points, ramp_error, least_nm, None)
    offset_nm = min((n * known.m_per_rad for n in likely_weights_n), key=lambda nm: abs(nm - fit.values[OFFSET]))
    if 0.15 < abs(offset_nm - fit.values[OFFSET]) / max(fit.friction_nm - least_nm, 1e-12) < 1.2:
        return fit_free_running(points, ramp_error, least_nm, offset_nm)
    return fit


def _terms(work: Work, smoothed: _Smoothed, points: Points, fit: FreeFit, lag: Lag, known: Mechanics) -> Learned:
    values, top_motor_rpm = fit.values.tolist(), work.top_rpm * known.drivetrain.gear_ratio
    residual_nm, ramp_nm = points.torque_nm - fit.values @ points.terms, values[INERTIA] * points.activity
    free: Flags = fit.weights > 0
    fast = free & (points.fastness > 0.05)
    steady, ramping = fast & (ramp_nm <= 0.1 * ramp_nm.max()), fast & (ramp_nm > 0.3 * ramp_nm.max())
    whole = solve(points.terms, smoothed.torque_nm(lag), fit.weights, 0.0, None).tolist()
    return Learned(
        rotary_inertia_kgm2=values[INERTIA] - known.mass_kgm2,
        coulomb_torque_nm=values[COULOMB],
        viscous_torque_nm_per_rpm=values[VISCOUS] / top_motor_rpm,
        weight_n=values[OFFSET] / known.m_per_rad,
        lag=lag,
        totals=Terms(whole[INERTIA], whole[COULOMB], whole[VISCOUS] / top_motor_rpm, whole[OFFSET]),
        fitted_inertia_kgm2=values[INERTIA],
        reach_s=work.reach_s,
        noise_nm=smoothed.noise_nm,
        steady_error_nm=max(float(points.noise_nm), scatter(residual_nm[steady])),
        ramp_error=quantile(np.abs(residual_nm[ramping]) / ramp_nm[ramping], 0.95) if ramping.any() else 0.2,
        top_ramp_nm=float(ramp_nm.max()),
        top_torque_nm=quantile(np.abs(work.load), 0.999),
        basis_s=work.duration_s,
    )


def _as_stated(terms: Learned, axis: Axis) -> Learned:
    """What the user states wins."""
    totals = list(astuple(terms.totals))
    for index, key in enumerate(TERM_KEYS):
        if axis.states(key):
            totals[index] += getattr(axis.drivetrain, key) - getattr(terms, key)
            terms = structs.replace(terms, **{key: getattr(axis.drivetrain, key)})
    return structs.replace(terms, totals=Terms(*totals))


def _obstacle(fit: FreeFit, axis: Axis, known: Mechanics) -> str | None:
    cure = "Let it make some rapid moves both ways with no process force, or state the terms from `screwlife calibrate`"
    if fit.support < _LEAST_SUPPORT:
        return f"it never runs free: only {fit.support:.0%} of its fast travel fits inertia and friction. {cure}"
    rated_nm, rating_n = axis.drivetrain.rated_torque_nm, axis.screw.dynamic_load_rating_n or 0
    most_nm = 2 * known.drag_nm + (0.3 * rated_nm if rated_nm else max(0.08 * rating_n, 1000) * known.m_per_rad)
    most_nm += 0.2 * abs(fit.values[OFFSET])  # a part that is carried only up looks like friction
    if fit.friction_nm > most_nm and not axis.states("coulomb_torque_nm"):
        return (
            f"it never runs free: even its lightest moves take {fit.friction_nm:.3g} Nm, where friction should be under"
            f" {most_nm:.2g} Nm. {cure}"
        )
    return None
