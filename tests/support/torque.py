"""How far F_m from motor torque lies from the simulated axis's true nut load."""

import numpy as np
from msgspec.structs import replace

import simulators as sim
from edge.life.duty import Duty
from edge.life.figures import figures
from edge.life.parts import Drivetrain
from edge.measure.readings import Readings
from edge.measure.units import Units
from tests.support.duties import AXIS, measure

LOSSES = {"rotary_inertia_kgm2": 0.0008, "coulomb_torque_nm": 0.25, "viscous_torque_nm_per_rpm": 5e-5}
GEAR_RATIO = 2
MOVES = {
    "milling": sim.MILLING_MOVES,
    "handling": (sim.Move(300, 250, 5000, dwell_s=0.23), sim.Move(0, 250, 5000, dwell_s=0.37)),
}


def f_m_error(duty, vertical, rate_hz, calibrated, from_position=False, speed_noise_rpm=2, **settings):
    """With noise of 1 % of the peak torque. Gives the relative errors of F_m and of the peak."""
    train = sim.Drivetrain(gear_ratio=GEAR_RATIO, **LOSSES)
    time_s = np.arange(0, 600, 1 / rate_hz) + np.random.default_rng(1).uniform(0, 0.001, 600 * rate_hz)
    peak_nm = np.abs(sim.PhysicalAxis(MOVES[duty], vertical=vertical, drivetrain=train).sample(time_s).torque_nm).max()
    sensors = sim.Sensors(torque_noise_nm=0.01 * peak_nm, speed_noise_rpm=speed_noise_rpm, position_step_mm=0.001)
    motion = sim.PhysicalAxis(MOVES[duty], vertical=vertical, drivetrain=train, sensors=sensors)
    seen, truth = motion.sample(time_s), motion.truth(0, 600)
    axis = replace(AXIS, drivetrain=Drivetrain(gear_ratio=GEAR_RATIO, **(LOSSES if calibrated else {}), **settings))
    if from_position:
        units, readings = Units("Nm", position="mm"), Readings(time_s, seen.torque_nm, position=seen.position_mm)
    else:
        units, readings = Units("Nm", speed="rpm"), Readings(time_s, seen.torque_nm, seen.motor_rpm)
    found = figures(axis.screw, Duty.from_spectrum(measure(readings, axis=axis, units=units, period_s=1 / rate_hz)))
    return found.f_m_n / truth.f_m_n - 1, found.peak_load_n / truth.peak_load_n - 1
