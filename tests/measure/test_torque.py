import numpy as np
import pytest
from msgspec.structs import replace

from edge.life.parts import Drivetrain
from edge.measure.readings import Readings
from edge.measure.torque import nut_load_n
from edge.measure.units import Units
from tests.support.duties import AXIS, measure
from tests.support.torque import MOVES, f_m_error


def test_friction_comes_off_before_the_efficiency():
    drivetrain = Drivetrain(gear_ratio=2, coulomb_torque_nm=0.5, viscous_torque_nm_per_rpm=0.001)
    load_n = nut_load_n(np.full(3, 3.0), np.array([250.0, -250.0, 0.0]), 10, drivetrain)
    # 1 Nm of friction; 1256.64 N for each Nm, times 0.9 driving and over 0.8 driven
    assert load_n == pytest.approx([2261.95, 6283.19, 3769.91], rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"from_position": True, "filter_s": 0.02}], ids=["speed", "position"])
@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize("duty", MOVES)
def test_mean_load_from_torque_is_the_true_nut_load(duty, vertical, options):
    assert abs(f_m_error(duty, vertical, 100, calibrated=True, **options)[0]) < 0.05


def test_a_step_in_acceleration_makes_no_false_peak():
    """Here the rotor's inertia takes more torque than the load does."""
    assert f_m_error("handling", False, 100, calibrated=False)[1] > 2
    assert abs(f_m_error("handling", False, 100, calibrated=True, speed_noise_rpm=0)[1]) < 0.5


def test_one_sample_of_overload_passes_the_filter_whole():
    axis = replace(AXIS, drivetrain=Drivetrain(rotary_inertia_kgm2=0.01))
    torque_nm = np.where(np.arange(50) == 25, 100.0, 1.0)
    spectrum = measure(
        Readings(np.arange(50) / 100, torque_nm, np.full(50, 600.0)), axis=axis, units=Units("Nm", "rpm")
    )
    assert spectrum.peaks.load_n == pytest.approx(56_548.7, rel=1e-5)
    assert spectrum.estimated_s == spectrum.observed_s
