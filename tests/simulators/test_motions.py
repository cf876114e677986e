"""The simulator's physics against hand calculations."""

import math

import numpy as np
import pytest
from pytest import approx

from simulators import (
    REXROTH_PHASES,
    Drivetrain,
    ManualMotion,
    Move,
    PhasePlayer,
    PhysicalAxis,
    RecordingPlayer,
    Sensors,
)
from tests.support.programs import wait_for

G = 9.80665


def shuttle(**options):
    """100 kg over 1 m and back at 1 m/s and 5 m/s²: ramps of 0.2 s and 100 mm, 0.8 s between, 0.3 s at rest."""
    return PhysicalAxis([Move(to_mm, 1000, 5000, dwell_s=0.3) for to_mm in (1000, 0)], mass_kg=100, **options)


def test_horizontal_trapezoid():
    axis = shuttle(guide_friction=20 / (100 * G))
    assert axis.cycle_s == approx(3)
    assert axis.state(0.1)[:3] == approx((25, 3000, 520))
    assert axis.state(0.6)[:3] == approx((500, 6000, 20))
    assert axis.state(1.1)[:3] == approx((975, 3000, -480))
    assert axis.state(1.3)[:3] == approx((1000, 0, 0))
    assert axis.state(1.6)[:3] == approx((975, -3000, -520))

    truth = axis.truth(0, 3)
    assert (truth.revolutions, truth.n_m_rpm, truth.peak_load_n) == approx((200, 4000, 520))
    assert truth.f_m_n == approx((0.1 * 520**3 + 0.8 * 20**3 + 0.1 * 480**3) ** (1 / 3))


def test_vertical_axis_carries_its_weight_also_at_rest():
    axis = shuttle(guide_friction=0, vertical=True, cycles=1)
    weight_n = 100 * G
    loads_n = [axis.state(time_s).load_n for time_s in (-1, 0.1, 0.6, 1.3, 1.6, 2.1, 99)]
    assert loads_n == approx([weight_n + extra for extra in (0, 500, 0, 0, -500, 0, 0)])
    assert axis.truth(5, 6).peak_load_n == approx(weight_n)


def test_process_force_resists_the_move():
    axis = PhysicalAxis([Move(-100, 100, 1000, process_force_n=3000)], guide_friction=0)
    assert axis.state(0.5).load_n == approx(-3000)


@pytest.mark.parametrize(
    ("move", "duration_s", "top_mm_per_s", "top_mm_per_s2"),
    [
        (Move(100, 100, 1000, 20_000), 1 + 0.1 + 0.05, 100, 1000),  # every limit is reached
        (Move(100, 100, 9999, 10_000), 1 + 0.2, 100, 1000),  # never full acceleration
        (Move(15, 999, 1000, 20_000), 2 * (0.1 + 0.05), 100, 1000),  # never full speed
        (Move(20, 999, 9999, 10_000), 4 * 0.1, 100, 1000),  # neither
        (Move(10, 999, 1000), 2 * 0.1, 100, 1000),  # a triangle
    ],
)
def test_moves_keep_their_limits_and_arrive(move, duration_s, top_mm_per_s, top_mm_per_s2):
    axis = PhysicalAxis([move], mass_kg=1000, guide_friction=0, cycles=1)  # 1 N for each mm/s²
    states = axis.sample(np.linspace(0, duration_s, 2001))
    assert axis.cycle_s == approx(duration_s)
    assert states.position_mm[-2] == approx(move.to_mm, abs=1e-3)
    assert states.speed_rpm.max() == approx(top_mm_per_s * 6)
    assert axis.truth(0, duration_s).peak_load_n == approx(top_mm_per_s2)


@pytest.mark.parametrize(
    ("load_n", "speed_rpm", "torque_nm"),
    [(50_000, 10, 88.419), (-50_000, -10, -88.419), (50_000, -10, 63.662), (50_000, 0, 79.577)],
)
def test_torque_follows_the_direction_of_power(load_n, speed_rpm, torque_nm):
    assert PhasePlayer([(load_n, speed_rpm, 1)]).state(0.5).torque_nm == approx(torque_nm, rel=1e-5)


def test_gear_inertia_and_friction_act_at_the_motor():
    train = Drivetrain(gear_ratio=2, rotary_inertia_kgm2=1e-3, coulomb_torque_nm=0.3, viscous_torque_nm_per_rpm=1e-4)
    state = shuttle(guide_friction=0, drivetrain=train).state(1.6)
    # 5 m/s² on a 10 mm lead is 500 rev/s² at the screw and 1000 at the motor.
    through_the_nut = 500 * 0.01 / (2 * math.pi * 0.9) / 2
    assert state.motor_rpm == approx(-6000)
    assert state.torque_nm == approx(-(through_the_nut + 0.3 + 0.6 + 1e-3 * 1000 * 2 * math.pi))


def test_rexroth_duty_and_standing_after_it():
    player = PhasePlayer(REXROTH_PHASES, cycle_s=10, cycles=6)
    truth = player.truth(0, 60)
    assert (truth.f_m_n, truth.n_m_rpm, truth.revolutions) == approx((8755.70, 304.2, 304.2), rel=1e-6)
    assert player.truth(-60, 120).n_m_rpm == approx(304.2 / 3)
    assert player.state(61)[:3] == approx((3042, 0, 0))
    assert player.truth(60, 70).f_m_n is None


def test_truth_over_parts_of_cycles():
    truth = PhasePlayer([(100, 60, 1), (-200, -120, 1)]).truth(0.5, 1001.25)
    slow_rev, fast_rev = 500.5, 2 * 500.25
    assert truth.revolutions == approx(slow_rev + fast_rev)
    assert truth.f_m_n == approx(100 * ((slow_rev + 8 * fast_rev) / (slow_rev + fast_rev)) ** (1 / 3))


def test_arrays_single_states_and_truth_agree():
    axis = PhysicalAxis(vertical=True, cycles=2, drivetrain=Drivetrain(rotary_inertia_kgm2=1e-3))
    times_s = np.arange(-1, 10, 1e-4) + 3e-5
    states = axis.sample(times_s)
    for row in range(0, len(times_s), 997):
        assert [column[row] for column in states] == approx(axis.state(times_s[row]))
    weights = np.abs(states.speed_rpm)
    f_m_n = np.average(np.abs(states.load_n) ** 3, weights=weights) ** (1 / 3)
    assert (axis.truth(-1, 10).revolutions, axis.truth(-1, 10).f_m_n) == approx((100, f_m_n), rel=1e-4)


def test_sensors_are_seeded_noisy_and_stepped():
    def motion(seed):
        return ManualMotion(600, 1000, sensors=Sensors(load_noise_n=50, load_step_n=4, seed=seed))

    loads_n = motion(1).sample(np.arange(20_000)).load_n
    assert (loads_n.mean(), loads_n.std()) == approx((1000, 50), abs=2)
    assert not (loads_n % 4).any()
    assert (loads_n == motion(1).sample(np.arange(20_000)).load_n).all()
    assert motion(1).read().load_n == motion(1).read().load_n != motion(2).read().load_n
    assert motion(1).sample([5], exact=True).load_n == [1000]


def test_recording_from_speed():
    player = RecordingPlayer([5, 7], [0, 1000], speed_rpm=[0, 120])
    assert player.state(1)[:3] == approx((5, 60, 500))
    # With speed and load both rising as t, F_m³ = F³·∫t⁴ / ∫t = 2/5·F³.
    assert (player.truth(0, 9).revolutions, player.truth(0, 9).f_m_n) == approx((2, 1000 * 0.4 ** (1 / 3)))


def test_recording_from_position():
    player = RecordingPlayer([0, 1, 3], [70, 70, 70], position_mm=[10, 40, 20])
    assert player.state(2)[:3] == approx((30, -60, 70))
    assert player.state(4)[:2] == approx((20, 0))
    assert player.truth(0, 3).revolutions == approx(5)


def test_a_waiting_motion_stands_before_and_after():
    player = PhasePlayer([(500, 6000, 0.01)], cycles=3, waiting=True)
    assert (player.read().speed_rpm, player.truth().revolutions, player.finished) == (0, 0, False)
    player.begin()
    wait_for(lambda: player.finished)
    assert (player.read().speed_rpm, player.truth().revolutions) == approx((0, 3))


def test_manual_changes_add_up():
    motion = ManualMotion(600, 100)
    motion.set(load_n=-900)
    assert motion.read()[1:3] == (600, -900)
    motion.set(speed_rpm=0, load_n=5)
    assert motion.truth().revolutions == approx(motion.read().position_mm / 10)
    assert 100 < motion.truth().f_m_n < motion.truth().peak_load_n == 900


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PhasePlayer([(1, 1, 0)]), "some time"),
        (lambda: Move(10, 0), "above 0"),
        (lambda: RecordingPlayer([0, 0], [1, 1], speed_rpm=[1, 1]), "rising"),
        (lambda: RecordingPlayer([0, 1], [1, 1]), "position_mm or speed_rpm"),
    ],
)
def test_impossible_motions_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
