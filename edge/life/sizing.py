"""Torque and power at the screw shaft. Sources: the Bosch Rexroth, Eichenberger and SKF catalogues."""

import math

from edge.life.parts import Axis

PRACTICAL_EFFICIENCY = 0.9  # SKF's share of the theoretical one, between a new and a run-in screw
POWER_MARGIN = 1.2
GRAVITY_M_PER_S2 = 9.80665


def lead_angle_deg(lead_mm: float, nominal_diameter_mm: float) -> float:
    """tan α = P / (π·d0) [°].

    >>> round(lead_angle_deg(10, 40), 2)
    4.55
    """
    return math.degrees(math.atan(lead_mm / (math.pi * nominal_diameter_mm)))


def efficiencies(lead_angle: float, friction_angle: float) -> tuple[float, float]:
    """Driving η = tan α / tan(α + ρ) and back-driven η′ = tan(α − ρ) / tan α [-], from angles in degrees.

    >>> [round(efficiency, 3) for efficiency in efficiencies(4.55, 0.5)]
    [0.901, 0.89]
    """
    alpha, rho = math.radians(lead_angle), math.radians(friction_angle)
    return math.tan(alpha) / math.tan(alpha + rho), max(0.0, math.tan(alpha - rho) / math.tan(alpha))


def drag_nm_per_n(lead_mm: float, efficiency: float) -> float:
    """Drag torque for each newton of preload: M_pr / F_pr = P / (1000·π)·(1/η − 1) [Nm/N].

    >>> round(4440 * drag_nm_per_n(10, 0.9), 3)
    1.57
    """
    return lead_mm / (1000 * math.pi) * (1 / efficiency - 1)


def preload_drag_nm(axis: Axis) -> float:
    return axis.screw.preload_n * drag_nm_per_n(axis.screw.lead_mm, axis.drivetrain.efficiency)


def drive_nm_per_n(axis: Axis) -> float:
    """Drive torque for each newton of load: M / F = P / (2000·π·η) [Nm/N]. The preload drag comes on top.

    >>> from edge.life.parts import Screw
    >>> round(50_000 * drive_nm_per_n(Axis(screw=Screw(lead_mm=10))), 3)  # Rexroth's example
    88.419
    """
    return axis.screw.lead_mm / (2000 * math.pi * axis.drivetrain.efficiency)


def backdrive_nm_per_n(axis: Axis) -> float:
    """Holding torque for each newton of load: M / F = P·η′ / (2000·π) [Nm/N].

    >>> from edge.life.parts import Screw
    >>> round(1000 * backdrive_nm_per_n(Axis(screw=Screw(lead_mm=10))), 3)
    1.273
    """
    return axis.screw.lead_mm * axis.drivetrain.backdrive_efficiency / (2000 * math.pi)


def power_kw(torque_nm: float, speed_rpm: float) -> float:
    """M·n / 9550 [kW].

    >>> round(power_kw(3.5368, 1000), 4)  # Rexroth's example
    0.3703
    """
    return torque_nm * speed_rpm / 9550


def inertia_kgm2(axis: Axis, mass_kg: float) -> float:
    """ΣJ = i²·J_motor + m·(P / 2π)²·10⁻⁶ + J_screw·l·10⁻⁹ [kg·m²], at the screw shaft.

    >>> from edge.life.parts import Screw
    >>> round(inertia_kgm2(Axis(screw=Screw(lead_mm=10, inertia_kgmm2_per_m=500, length_mm=1000)), 100), 6)
    0.000753
    """
    screw, drivetrain = axis.screw, axis.drivetrain
    shaft = (screw.inertia_kgmm2_per_m or 0) * (screw.length_mm or screw.free_length_mm or 0) * 1e-9
    moved = mass_kg * (screw.lead_mm / (2 * math.pi)) ** 2 * 1e-6
    return drivetrain.gear_ratio**2 * drivetrain.motor_inertia_kgm2 + moved + shaft * drivetrain.screw_count


def motor_torques_nm(axis: Axis, force_n: float, mass_kg: float, acceleration_m_per_s2: float) -> tuple[float, float]:
    """SKF's sizing estimates for accelerating and for braking [Nm], at the screw shaft.

    M_f + M_pr + (F + m·g·μ)·P / (2000·π·η) + |ω̇|·ΣJ, with m·g for m·g·μ on a vertical axis. Braking has
    P·η′ / (2000·π) as the factor; it is an upper bound, since friction really helps to brake.

    >>> from edge.life.parts import Screw
    >>> [round(nm, 3) for nm in motor_torques_nm(Axis(screw=Screw(lead_mm=10)), 1000, 100, 2)]
    [2.087, 1.592]
    """
    drivetrain = axis.drivetrain
    weight_share = 1.0 if drivetrain.orientation == "vertical" else drivetrain.guide_friction
    force_n += mass_kg * GRAVITY_M_PER_S2 * weight_share
    rad_per_s2 = 2000 * math.pi * acceleration_m_per_s2 / axis.screw.lead_mm
    common_nm = (
        drivetrain.bearing_torque_nm
        + preload_drag_nm(axis) * drivetrain.screw_count
        + rad_per_s2 * inertia_kgm2(axis, mass_kg)
    )
    return common_nm + force_n * drive_nm_per_n(axis), common_nm + force_n * backdrive_nm_per_n(axis)
