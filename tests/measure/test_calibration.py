import math
from dataclasses import astuple

import numpy as np
import pytest

from edge.life.parts import Drivetrain
from edge.measure.calibration import mass_inertia_kgm2, nut_coulomb_nm
from edge.measure.fit import Run, UnfitRun, fit, run_from_position

TRUE = (2e-3, 0.4, 2e-4, 0.7)  # inertia, Coulomb, viscous, offset
MOVES_RPM = (600, -600, 1500, -1500, 3000, -3000)


def trapezoids(plateaus_rpm, rate_hz=497, ramp_s=0.2, hold_s=0.6, noise=0.0):
    """Moves from rest to rest, sampled out of step with them. At rest, stiction holds some torque."""
    rng = np.random.default_rng(1)
    corners_s = np.cumsum([0] + [ramp_s, hold_s, ramp_s, 0.3] * len(plateaus_rpm))
    corners_rpm = [0, *(rpm for top in plateaus_rpm for rpm in (top, top, 0, 0))]
    time_s = np.arange(0.0003, corners_s[-1], 1 / rate_hz)
    speed_rpm = np.interp(time_s, corners_s, corners_rpm)
    rad_per_s2 = (np.diff(corners_rpm) / np.diff(corners_s))[corners_s.searchsorted(time_s) - 1] * math.pi / 30
    friction_nm = np.where(speed_rpm == 0, 0.3, TRUE[1] * np.sign(speed_rpm)) + TRUE[2] * speed_rpm
    torque_nm = TRUE[0] * rad_per_s2 + friction_nm + TRUE[3]
    torque_nm += rng.normal(0, 5 * noise, len(time_s))
    return Run(time_s, speed_rpm + rng.normal(0, 300 * noise, len(time_s)), torque_nm, time_s > time_s[0])


@pytest.mark.parametrize(("rate_hz", "noise", "tolerance"), [(997, 0, 0.005), (997, 0.01, 0.02), (97, 0.01, 0.05)])
def test_the_terms_of_a_known_axis(rate_hz, noise, tolerance):
    found = fit(trapezoids(MOVES_RPM, rate_hz, noise=noise))
    assert astuple(found.terms) == pytest.approx(TRUE, rel=tolerance)
    assert found.r_squared > 0.99


def test_from_a_coarse_encoder():
    run = trapezoids(MOVES_RPM, 1000)
    position_rev = np.round((np.cumsum(run.speed_rpm) - run.speed_rpm / 2) / 60_000 * 4096) / 4096
    found = fit(run_from_position(run.time_s, position_rev, run.torque_nm, run.joined))
    assert astuple(found.terms) == pytest.approx(TRUE, rel=0.01)


def test_a_jump_across_a_gap_is_no_acceleration():
    run = trapezoids(MOVES_RPM)
    kept = (run.time_s % 1.3 < 0.5) | (run.time_s % 1.3 > 0.9)
    gappy = Run(run.time_s[kept], run.speed_rpm[kept], run.torque_nm[kept], np.roll(kept, 1)[kept])
    assert astuple(fit(gappy).terms) == pytest.approx(TRUE, rel=0.01)


def test_standard_errors_cover_the_truth():
    found = fit(trapezoids(MOVES_RPM, noise=0.04))
    misses = np.abs(np.subtract(astuple(found.terms), TRUE)) / astuple(found.standard_errors)
    assert 0.1 < misses.max() < 4


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("plateaus_rpm", "ramp_s", "hold_s", "reason"),
    [
        ((600, 1500, 3000), 0.2, 0.6, "only one direction"),
        ((1500, -1500), 0.05, 5, "only one speed"),
        (MOVES_RPM, 1e-5, 0.6, "too little acceleration"),
        ((0, 0), 0.2, 0.6, "fewer than 30 samples in motion"),
    ],
)
def test_a_run_that_cannot_separate_the_terms(plateaus_rpm, ramp_s, hold_s, reason, noise):
    with pytest.raises(UnfitRun, match=reason):
        fit(trapezoids(plateaus_rpm, ramp_s=ramp_s, hold_s=hold_s, noise=noise))


def test_a_torque_that_is_not_this_motors():
    run = trapezoids(MOVES_RPM)
    with pytest.raises(UnfitRun, match="--load-scale -1"):
        fit(Run(run.time_s, run.speed_rpm, -run.torque_nm, run.joined))
    for torque_nm in (np.sin(17 * run.time_s), np.ones_like(run.time_s), np.zeros_like(run.time_s)):
        with pytest.raises(UnfitRun, match="explain only"):
            fit(Run(run.time_s, run.speed_rpm, torque_nm, run.joined))


def test_the_mass_behind_a_gear():
    """A lead of 2π mm is 1 mm for a radian of the screw, and 0.5 mm for one of the motor."""
    assert mass_inertia_kgm2(400, math.tau, Drivetrain(gear_ratio=2)) == pytest.approx(400 * 0.0005**2)


@pytest.mark.parametrize(
    ("up_nm", "down_nm"),
    [(1.1 / 0.9, 0.9 * 0.8), (0.15 / 0.9, -0.05 / 0.9), (0.1 / 0.9, -0.1 / 0.9)],
    ids=["1000 N weight", "50 N weight", "level"],
)
def test_the_nuts_share_of_coulomb_torque(up_nm, down_nm):
    """With 100 N of guide friction at 1 mm a radian, it is half the difference between the two ways."""
    share_nm = nut_coulomb_nm(100, (up_nm + down_nm) / 2, math.tau, Drivetrain())
    assert share_nm == pytest.approx((up_nm - down_nm) / 2)
