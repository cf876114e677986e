"""Real exports, against sums worked out independently of this code."""

import shlex

import pytest

from tests.support.programs import screwlife_json

MILL = "--rate 10 --speed X1_ActualVelocity --speed-unit mm/s --load X1_CurrentFeedback --load-scale 100 --load-unit N"
SCOPE = "--speed var_INT16 --speed-unit rpm --load var_REAL64 --load-unit N"
# Flags, lead, and then observed seconds, revolutions, n_m and F_m.
REFERENCE = {
    "emps-ball-screw": (
        "--time time_s --position position_mm --load motor_force_n",
        2.5,
        (24.84, 787.012, 1901.00, 55.990),
    ),
    "cranfield-actuator": (
        "--time time --position set_point --position-unit mm --load load --load-unit kgf",
        5,
        (1938.0, 7142.40, 221.127, 349.671),
    ),
    "michigan-mill-01": (MILL, 10, (105.4, 43.4283, 24.722, 633.835)),
    "michigan-mill-02": (MILL, 10, (166.7, 41.7209, 15.017, 837.823)),
    "maxon-epos-studio": (
        "--speed 'Velocity actual value averaged' --load 'Torque actual value averaged' --load-unit N",
        10,
        (19.96, 31.070, 93.397, 36.805),
    ),
    "mitsubishi-servo-trace": (
        "--speed 'Servo motor speed' --speed-unit rpm --load Torque --load-unit N",
        10,
        (0.682, 7.6955, 677.03, 15.514),
    ),
    "omron-sysmac-drive": (
        "--time Offset --time-unit ms --speed 3 --speed-unit rpm --load 6 --load-unit N",
        10,
        (1.023, 7.4552, 437.26, 42.806),
    ),
    "twincat-scope-tabs": (SCOPE, 10, (0.999, 8.3167, 499.5, 736.07)),
    "twincat-scope-semicolons": (SCOPE, 10, (0.999, 8.3167, 499.5, 736.07)),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(recordings, name):
    flags, lead_mm, expected = REFERENCE[name]
    screw = ("--lead-mm", lead_mm, "--dynamic-load-rating-n", 10_000)
    figures = screwlife_json("replay", recordings / f"{name}.csv", *shlex.split(flags), *screw)
    found = [figures[key] for key in ("observed_s", "revolutions", "n_m_rpm", "f_m_n")]
    assert found == pytest.approx(expected, rel=1e-3)
    assert figures["skipped_rows"] == 0


def test_emps_is_learned_as_its_authors_identified_it(recordings):
    flags = "--position position_mm --load motor_torque_nm --lead-mm 2.5 --dynamic-load-rating-n 10000"
    learning = "--learn --moved-mass-kg 50 --preload-n 0"
    found = screwlife_json("replay", recordings / "emps-ball-screw.csv", *flags.split(), *learning.split())
    assert found["learned"]["inertia_kgm2"] == pytest.approx(1.50571e-5, rel=0.05)
    friction = [found["learned"][key] for key in ("coulomb_torque_nm", "viscous_torque_nm_per_rpm")]
    assert friction == pytest.approx([0.0081143, 3.37381e-6], rel=0.15)
    assert found["doubts"] == []
