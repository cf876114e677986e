"""The nut load and its range, from motor torque and learned terms.

The load is what the known mass needs for the measured motion, plus the torque that the model leaves unexplained
beyond its own error. The rotor's inertia is thus never subtracted from a noisy torque.
"""

import numpy as np
from msgspec.structs import replace

from edge.life.arrays import Floats
from edge.life.parts import Axis
from edge.measure.learned import Learned, Mechanics, activity, aligned_rpm
from edge.measure.samples import Samples
from edge.measure.smoothing import Smoother
from edge.measure.torque import net_load_n

_SCALE_ERROR = 0.07  # of the moved mass, and of the efficiency that a process force passes
_GUIDE_FACTOR = 1.6  # by which the guides' friction may be off
_SURE_DRAG = 0.6  # of the preload's drag by the catalogue: so much friction is certainly no load
_UNLEARNED = (0.1, 1.2)  # the range of the load, as shares of what the bare torque gives


def reach_s(learned: Learned) -> float:
    """How far from a sample its load looks."""
    return (4 + bool(learned.lag.speed_filter_s or learned.lag.torque_filter_s)) * learned.reach_s + abs(
        learned.lag.skew_s
    )


def with_learned_load(samples: Samples, read_rpm: Floats, axis: Axis, learned: Learned) -> Samples:
    """`read_rpm` is the speed as it came, while the samples' own is 0 at standstill."""
    assert samples.torque_nm is not None
    known, smoother, step_s = Mechanics(axis), Smoother(samples.interval_s, samples.joined), learned.reach_s
    speed_rpm = aligned_rpm(smoother, read_rpm, learned.lag, step_s)
    turning_rpm = np.where((samples.speed_rpm == 0) | (speed_rpm == 0), samples.speed_rpm, speed_rpm)
    direction = np.sign(turning_rpm)
    rad_per_s2 = smoother.slope(speed_rpm, step_s) * known.rad_per_s_per_rpm
    free_nm, sharp_nm = (
        known.torque_nm(known.free_load_n(one, direction, learned.weight_n), direction)
        for one in (rad_per_s2, _sharp_slope(smoother, speed_rpm, step_s) * known.rad_per_s_per_rpm)
    )
    friction_nm = direction * learned.coulomb_torque_nm
    friction_nm += learned.viscous_torque_nm_per_rpm * axis.drivetrain.gear_ratio * turning_rpm
    torque_nm = _unfiltered_nm(smoother, samples.torque_nm, learned)
    extra_nm = torque_nm - free_nm - friction_nm - learned.rotary_inertia_kgm2 * rad_per_s2

    # Smoothed, the unexplained torque is sure down to a small size. Unsmoothed, it counts where it stands out.
    inertia_kgm2 = abs(learned.rotary_inertia_kgm2) + known.mass_kgm2
    ramp_nm = inertia_kgm2 * activity(smoother, rad_per_s2, step_s)
    smooth_nm = smoother.mean(smoother.mean(extra_nm, 1.5 * step_s), 1.5 * step_s)
    error_nm = 2 * learned.steady_error_nm + 0.05 * np.abs(friction_nm) + learned.ramp_error * ramp_nm
    sure_nm = smooth_nm * np.minimum(np.maximum(2 * np.abs(smooth_nm) / (error_nm + 1e-12) - 2, 0), 1)
    noise_nm = learned.noise_nm * (1 + learned.lag.torque_filter_s / step_s)
    sudden_nm = 4 * noise_nm * (np.abs(sure_nm) < 2 * noise_nm) + np.minimum(ramp_nm, learned.top_ramp_nm)
    is_sudden = np.abs(extra_nm - smooth_nm) > sudden_nm
    sure_nm, smooth_nm = (np.where(is_sudden, extra_nm, one) for one in (sure_nm, smooth_nm))

    moving_nm = np.where(is_sudden, free_nm, sharp_nm)

    def load_n(more_nm: Floats) -> Floats:
        return net_load_n(moving_nm + more_nm, direction, axis.screw.lead_mm, axis.drivetrain)

    likely_n = load_n(sure_nm)
    size_n, guide_n = np.abs(likely_n), known.guide_n / axis.drivetrain.screw_count
    # No fit can tell friction from a force that resists every move, so the high end leaves it in the load.
    doubtful_nm = direction * np.maximum(0, np.abs(friction_nm) - _SURE_DRAG * known.drag_nm)
    doubtful_nm *= not axis.states("coulomb_torque_nm")
    high_n = np.maximum(
        size_n * (1 + _SCALE_ERROR) + guide_n * (_GUIDE_FACTOR - 1), np.abs(load_n(smooth_nm + doubtful_nm))
    )
    unsure_n = np.minimum(np.abs(sure_nm), error_nm) / known.m_per_rad / axis.drivetrain.screw_count
    low_n = np.maximum(0, size_n * (1 - _SCALE_ERROR) - guide_n * (1 - 1 / _GUIDE_FACTOR) - unsure_n)
    return replace(samples, speed_rpm=turning_rpm, load_n=likely_n, low_load_n=low_n, high_load_n=high_n)


def with_unlearned_range(samples: Samples) -> Samples:
    """Until the terms are known, most of the torque may be the drivetrain's own."""
    size_n = np.abs(samples.load_n)
    return replace(samples, low_load_n=size_n * _UNLEARNED[0], high_load_n=size_n * _UNLEARNED[1])


def _unfiltered_nm(smoother: Smoother, torque_nm: Floats, learned: Learned) -> Floats:
    """The torque before the drive's filter: M + τ·dM/dt. The slope is a median's, so a lone peak stays as it is."""
    filter_s, step_s = learned.lag.torque_filter_s, learned.reach_s
    if not filter_s:
        return torque_nm
    before_nm, after_nm = smoother.at(torque_nm, -step_s), smoother.at(torque_nm, step_s)
    median_nm = torque_nm.clip(np.minimum(before_nm, after_nm), np.maximum(before_nm, after_nm))
    return torque_nm + filter_s * smoother.slope(median_nm, step_s)


def _sharp_slope(smoother: Smoother, values: Floats, step_s: float) -> Floats:
    """A centred slope rounds off each ramp, which the cube makes much of. This leans to the steeper side."""
    before, after = smoother.slope_between(values, -step_s, 0), smoother.slope_between(values, 0, step_s)
    cubes = before * before * before, after * after * after  # far quicker than a power
    slope: Floats = np.sign(before + after) * np.sqrt(np.cbrt((cubes[0] * cubes[0] + cubes[1] * cubes[1]) / 2))
    return slope
