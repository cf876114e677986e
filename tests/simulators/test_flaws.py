"""The flaws of the sensors, and the forces of a physical axis, against hand calculations."""

import math

import numpy as np
import pytest
from pytest import approx

import simulators as sim

STEP = (sim.Phase(0, 100, 50), sim.Phase(1000, -200, 50))  # the second begins after 1 s


def seen(time_s, **flaws):
    return sim.PhasePlayer(STEP, cycle_s=2, sensors=sim.Sensors(**flaws)).sample(np.array(time_s))


def test_a_filter_reaches_63_percent_in_its_time_constant():
    assert seen([1.05], torque_filter_s=0.05).load_n == approx(1000 * (1 - 1 / math.e), rel=0.02)
    assert seen([1.05], speed_filter_s=0.05).speed_rpm == approx(100 - 300 * (1 - 1 / math.e), abs=4)


def test_skew_delays_one_signal():
    late_load, late_speed = seen([1.01], skew_s=0.02), seen([1.01], skew_s=-0.02)
    assert (late_load.load_n, late_load.speed_rpm) == approx((0, -200))
    assert (late_speed.load_n, late_speed.speed_rpm) == approx((1000, 100))


def test_stale_values_stand_until_the_next_refresh():
    assert seen([1.05, 1.19, 1.21], refresh_s=0.3).load_n == approx([0, 0, 1000])


@pytest.mark.parametrize(
    ("flaws", "load_n", "speed_rpm"),
    [
        ({"torque_sign": "opposite"}, -1000, -200),
        ({"speed_sign": "missing"}, 1000, 200),
        ({"load_step_n": 300}, 900, -200),
    ],
)
def test_signs_and_steps(flaws, load_n, speed_rpm):
    state = seen([1.5], **flaws)
    assert (state.load_n, state.speed_rpm) == approx((load_n, speed_rpm))


def test_counterbalance_payload_and_a_force_along_the_way():
    moves = [sim.Move(100, 100, 1e6, force_along_n=lambda share: 2000 * share, payload_kg=50), sim.Move(0, 100, 1e6)]
    axis = sim.PhysicalAxis(moves, mass_kg=100, guide_friction=0, vertical=True, counterbalance_n=400)
    assert axis.sample(np.array([0.5, 1.5])).load_n == approx([150 * 9.80665 - 400 + 1000, 980.665 - 400], rel=1e-3)


def test_stribeck_friction_fades_with_speed():
    def torque_nm(speed_rpm):
        phases = [sim.Phase(0, speed_rpm, 100)]
        return sim.PhasePlayer(phases, cycle_s=1, stribeck=sim.Stribeck(0.4, 50)).sample(np.array([0.5])).torque_nm[0]

    assert [torque_nm(rpm) for rpm in (1, -50, 500)] == approx([0.4, -0.4 / math.e, 0], abs=1e-3)


def test_a_seed_always_draws_the_same_machine_and_seeds_cover_every_kind():
    first, again, other = (sim.draw_machine(seed).motion().truth(0, 10).f_m_n for seed in (3, 3, 11))
    assert first == again != other
    assert {sim.draw_machine(seed).kind for seed in range(8)} == set(sim.MACHINE_KINDS)
