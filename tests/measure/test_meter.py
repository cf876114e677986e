"""From samples to sums: cases small enough to check by hand."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge.life.duty import Duty
from edge.life.figures import figures
from edge.life.parts import Drivetrain, Plausible
from edge.measure.meter import Meter
from edge.measure.readings import Readings
from edge.measure.units import Units
from tests.support.duties import AXIS, FORCE, measure

POSITION = Units(load="N", position="mm")


def readings(time_s, load, **others):
    return Readings(*np.broadcast_arrays(np.array(time_s, float), np.array(load, float)), **{
        name: np.broadcast_to(np.array(column, bool if name == "after_break" else float), len(time_s))
        for name, column in others.items()
    })  # fmt: skip


def mean_load_n(spectrum):
    return figures(AXIS.screw, Duty.from_spectrum(spectrum)).f_m_n


def test_each_sample_stands_for_half_of_each_interval():
    spectrum = measure(readings([0, 0.2, 0.6], [100, 200, 300], speed=[600, -1200, 300]))
    # 0.1 s at 10 rev/s, 0.3 s at 20, 0.2 s at 5
    assert (spectrum.observed_s, spectrum.revolutions) == pytest.approx((0.6, 8))
    assert mean_load_n(spectrum) == pytest.approx(((1e6 + 6 * 8e6 + 27e6) / 8) ** (1 / 3))


def test_position_gives_half_of_each_step_to_each_end():
    spectrum = measure(readings([0, 0.1, 0.2], [100, 200, 300], position=[0, 20, 10]), units=POSITION)
    assert spectrum.revolutions == pytest.approx(3)
    assert mean_load_n(spectrum) == pytest.approx(((1e6 + 1.5 * 8e6 + 0.5 * 27e6) / 3) ** (1 / 3))


def test_standstill_counts_time_and_peak_but_no_revolutions():
    spectrum = measure(readings([0, 0.5, 1], [-9000, 10, 10], speed=[1, -1, 0.3]))
    assert (spectrum.observed_s, spectrum.moving_s, spectrum.revolutions, spectrum.peaks.load_n) == (1, 0, 0, 9000)
    assert mean_load_n(spectrum) is None


@pytest.mark.parametrize(
    ("period_s", "hole_s", "is_gap"), [(0.01, 0.5, False), (0.01, 0.51, True), (1, 5, False), (1, 5.1, True)]
)
def test_a_gap_is_longer_than_half_a_second_and_five_periods(period_s, hole_s, is_gap):
    before_s = np.arange(-10, 1) * period_s
    spectrum = measure(readings([*before_s, *(hole_s - before_s[::-1])], 100, speed=60), period_s=period_s)
    assert [spectrum.observed_s, spectrum.revolutions] == pytest.approx([20 * period_s + hole_s * (not is_gap)] * 2)
    assert (spectrum.motion_gaps, spectrum.motion_gap_s) == (is_gap, pytest.approx(hole_s * is_gap))


def test_a_gap_at_standstill_lowers_coverage_without_a_warning():
    meter = Meter(AXIS, FORCE, 0.1)
    spectrum = meter.feed(readings([0, 0.1, 0.9, 1], 100, speed=[60, 0, 0, 60])).spectrum
    assert spectrum.motion_gaps == 0
    assert figures(AXIS.screw, Duty.from_spectrum(spectrum), meter.elapsed_s).coverage == pytest.approx(0.2)


def test_the_usual_period_follows_a_link_that_is_slower_than_asked():
    spectrum = measure(readings(np.arange(1001.0), 100, speed=60), period_s=0.02)
    assert 980 <= spectrum.observed_s < 1000


def test_a_step_back_and_a_break_start_new_segments():
    spectrum = measure(readings([5, 5.1, 0, 0.1, 0.2, 0.3], 100, speed=600, after_break=[0, 0, 0, 0, 1, 0]))
    assert spectrum.revolutions == pytest.approx(3)


def test_a_refused_sample_is_spanned_by_its_neighbours_and_hands_on_its_break():
    meter = Meter(AXIS, FORCE, 0.1)
    spanned = meter.feed(readings([0, 0.1, 0.2, 0.3], [100, 1.3e8, 100, 100], speed=[600, 600, 64_936, 600])).spectrum
    assert (spanned.revolutions, spanned.peaks.load_n, meter.refused) == (pytest.approx(3), 100, 2)
    assert meter.feed(readings([0.4], 1e300, speed=600, after_break=[1])) is None
    assert meter.feed(readings([0.5], 100, speed=600)).spectrum.revolutions == 0


@pytest.mark.parametrize(("static_n", "limit_n"), [(None, 3 * 106_600), (250_000, 500_000)])
def test_a_crash_far_above_the_static_limit_is_believed(static_n, limit_n):
    axis = replace(AXIS, screw=replace(AXIS.screw, static_load_rating_n=static_n))
    crash = readings([0, 0.1], [-limit_n, limit_n + 1], speed=0)
    assert measure(crash, axis=axis).peaks.load_n == limit_n
    assert measure(crash, axis=replace(axis, plausible=Plausible(max_load_n=1e6))).peaks.load_n == limit_n + 1


def test_a_jump_in_position_adds_no_wear():
    glitch = readings(np.arange(7) / 100, 100, position=[0, 1, 9000, 3, 4, -700, -699])
    spectrum = measure(glitch, units=POSITION)
    assert (spectrum.revolutions, spectrum.peaks.speed_rpm) == pytest.approx((0.3, 600))


@pytest.mark.parametrize(
    ("units", "load", "motion"),
    [
        (Units("kN", speed="rps"), 1, 20),
        (Units("kgf", speed="rad/s"), 101.9716, 125.6637),
        (Units("lbf", speed="mm/s"), 224.8089, 100),
        (Units("Nm", speed="mm/min"), 0.884194, 6000),
        (Units("%", speed="m/min"), 4.42097, 6),
        (Units("A", speed="rpm"), 0.736828, 1200),
        (Units("N", position="m"), 1000, 0.1),
        (Units("N", position="in"), 1000, 3.937008),
        (Units("N", position="rev"), 1000, 20),
    ],
)
def test_units_and_the_gear(units, load, motion):
    """Each is 1000 N at 600 rpm of the screw, which the motor turns through a gear of 2."""
    axis = replace(AXIS, drivetrain=Drivetrain(gear_ratio=2, rated_torque_nm=20, torque_constant_nm_per_a=1.2))
    time_s = np.linspace(0, 1, 11)
    signal = {"speed": motion} if units.speed else {"position": motion * time_s}
    spectrum = measure(readings(time_s, load, **signal), axis=axis, units=units)
    assert (spectrum.revolutions, mean_load_n(spectrum)) == pytest.approx((10, 1000), rel=1e-5)
