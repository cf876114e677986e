"""`screwlife calibrate`: inertia and friction from an unloaded run."""

from dataclasses import asdict, dataclass, replace

import click
import numpy as np

from edge.cli._axis import AxisChoice, axis_from, axis_options
from edge.cli._options import echo_json, json_option
from edge.cli._recording import opened, recording_options, show_columns
from edge.cli._tables import facts, show, table
from edge.config.checks import check_load_unit
from edge.errors import InputError
from edge.life import calibration
from edge.life.calibration import Fit, Run, Terms
from edge.life.parts import Axis
from edge.life.readings import Readings
from edge.life.timeline import Timeline
from edge.life.torque import motor_nm_per
from edge.life.units import ROTARY_SPEED_RPM, TORQUE_UNITS, nut_mm_per, screw_rpm_per
from edge.recordings.recording import Recording
from edge.recordings.request import Request
from edge.wording import number, percent

_MAX_ROWS = 2_000_000
_GOOD_R_SQUARED = 0.9
_TITLES = {
    "inertia_kgm2": ("Inertia", "kg·m²"),
    "coulomb_torque_nm": ("Coulomb friction", "Nm"),
    "viscous_torque_nm_per_rpm": ("Viscous friction", "Nm/rpm"),
    "offset_torque_nm": ("Offset (weight)", "Nm"),
}


@dataclass(frozen=True)
class _Slide:
    """What the nut pushes; None where the user did not say."""

    mass_kg: float | None
    friction_n: float | None
    viscous_n_s_per_m: float


@dataclass(frozen=True)
class _Setting:
    key: str
    total: float
    nut_share: float | None
    flag: str  # gives the nut's share

    @property
    def value(self) -> float | None:
        return None if self.nut_share is None else max(0.0, self.total - self.nut_share)


def _amount(_: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1e12:
        raise InputError(f"{parameter.opts[0]} {value:g} cannot be right; give zero or more")
    return value


@click.command()
@recording_options
@click.option("--moved-mass-kg", type=float, callback=_amount, metavar="N", help="All that the nut moved.")
@click.option("--guide-friction-n", type=float, callback=_amount, metavar="N", help="The force that slides it slowly.")
@click.option(
    "--guide-viscous-n-s-per-m",
    type=float,
    callback=_amount,
    default=0.0,
    metavar="N",
    help="What that force gains for each m/s.  [default: 0]",
)
@axis_options
@json_option
def command(
    request: Request,
    axis_choice: AxisChoice,
    moved_mass_kg: float | None,
    guide_friction_n: float | None,
    guide_viscous_n_s_per_m: float,
    as_json: bool,
) -> None:
    """Fit inertia and friction to FILE, a recording of motor torque with no process force.

    Move both ways, at three or more speeds. With no columns chosen, they are listed.
    """
    if not request.has_columns:
        show_columns(request, "calibrate", as_json)
        return
    with opened(request) as recording:
        units = recording.units
        is_rotary = units.speed in ROTARY_SPEED_RPM if units.speed else units.position == "rev"
        needs_lead = not is_rotary or any((moved_mass_kg, guide_friction_n, guide_viscous_n_s_per_m))
        if not needs_lead and axis_choice.config() is None:  # any lead will do, as it cancels out
            axis_choice = replace(axis_choice, flags={"lead_mm": 1.0} | axis_choice.flags)
        axis = axis_from(axis_choice, needs_rating=False)
        run = _read_run(request, recording, axis)
    try:
        fit = calibration.fit(run)
    except calibration.UnfitRun as reason:
        raise InputError(f"{request.path}: {reason}") from None

    mass_kg = axis.drivetrain.moved_mass_kg if moved_mass_kg is None else moved_mass_kg
    settings = _settings(fit.terms, _Slide(mass_kg, guide_friction_n, guide_viscous_n_s_per_m), axis)
    config = axis_choice.config()
    toml = _toml(config.pick(axis_choice.axis_name)[0] if config else "x", settings)
    notes = recording.notes + _warnings(fit, settings)
    if as_json:
        quality = {key: value for key, value in asdict(fit).items() if key != "terms"}
        drivetrain = {setting.key: setting.value for setting in settings}
        skipped = {"skipped_rows": recording.skipped_rows, "first_skipped_line": recording.first_skipped_line}
        echo_json(asdict(fit.terms) | quality | skipped | {"drivetrain": drivetrain, "toml": toml, "notes": notes})
        return
    if recording.skipped_rows:
        notes.append(
            f"Rows left out as unreadable: {recording.skipped_rows:,}, from line {recording.first_skipped_line}."
        )
    _show_fit(fit)
    click.echo("".join(f"{note}\n" for note in notes) + f"\nFor the configuration:\n\n{toml}")


def _read_run(request: Request, recording: Recording, axis: Axis) -> Run:
    units, lead_mm, ratio = recording.units, axis.screw.lead_mm, axis.drivetrain.gear_ratio
    if units.load not in TORQUE_UNITS:
        raise InputError(
            f"{request.path}: a load in {units.load} needs no calibration; "
            f"give --load the motor's torque or current, in {', '.join(TORQUE_UNITS)}"
        )
    check_load_unit(units.load, axis.drivetrain, "--load")
    batches: list[Readings] = []
    for batch in recording.batches():
        batches.append(batch)
        if sum(len(held.time_s) for held in batches) > _MAX_ROWS:
            raise InputError(f"{request.path}: calibrate takes {_MAX_ROWS:,} rows; a minute of the run is enough")
    time_s = np.concatenate([batch.time_s for batch in batches])
    torque_nm = np.concatenate([batch.load for batch in batches]) * motor_nm_per(units.load, axis.drivetrain)
    breaks = [np.zeros(len(b.time_s), bool) if b.after_break is None else b.after_break for b in batches]
    joined = Timeline(recording.period_s).advance(time_s)[1] & ~np.concatenate(breaks)
    if units.speed:
        speed = np.concatenate([batch.speed for batch in batches if batch.speed is not None])
        return Run(time_s, speed * screw_rpm_per(units.speed, lead_mm, ratio) * ratio, torque_nm, joined)
    assert units.position is not None
    position = np.concatenate([batch.position for batch in batches if batch.position is not None])
    position_rev = position * nut_mm_per(units.position, lead_mm, ratio) * ratio / lead_mm
    return calibration.run_from_position(time_s, position_rev, torque_nm, joined)


def _settings(terms: Terms, slide: _Slide, axis: Axis) -> list[_Setting]:
    screw = axis.screw.lead_mm, axis.drivetrain
    inertia_kgm2 = coulomb_nm = viscous_nm_per_rpm = None
    if slide.mass_kg is not None:
        inertia_kgm2 = calibration.mass_inertia_kgm2(slide.mass_kg, *screw)
    if slide.friction_n is not None:
        coulomb_nm = calibration.nut_coulomb_nm(slide.friction_n, terms.offset_torque_nm, *screw)
        viscous_nm_per_rpm = calibration.nut_viscous_nm_per_rpm(slide.viscous_n_s_per_m, *screw)
    return [
        _Setting("rotary_inertia_kgm2", terms.inertia_kgm2, inertia_kgm2, "--moved-mass-kg"),
        _Setting("coulomb_torque_nm", terms.coulomb_torque_nm, coulomb_nm, "--guide-friction-n"),
        _Setting(
            "viscous_torque_nm_per_rpm", terms.viscous_torque_nm_per_rpm, viscous_nm_per_rpm, "--guide-friction-n"
        ),
    ]


def _toml(axis_name: str, settings: list[_Setting]) -> str:
    lines = [f"[axes.{axis_name}.drivetrain]"]
    if any(setting.value is None for setting in settings):
        lines += [
            "# Totals are commented out: they include the moved mass or the guides' friction,",
            "# which load the nut. Taking those off the torque would overstate life.",
        ]
    for setting in settings:
        if setting.value is None:
            lines.append(f"# {setting.key} = {max(0.0, setting.total):.5g}  # needs {setting.flag}")
        else:
            lines.append(f"{setting.key} = {setting.value:.5g}")
    return "\n".join(lines)


def _warnings(fit: Fit, settings: list[_Setting]) -> list[str]:
    warnings = [
        f"The nut's share is more than the fit found in all, so {setting.key} is 0; check {setting.flag}."
        for setting in settings
        if setting.nut_share and setting.nut_share > 1.05 * setting.total
    ]
    if fit.r_squared < _GOOD_R_SQUARED:
        warnings.append("The fit is poor. Before using it, record again with a warm axis and no process force.")
    return warnings


def _show_fit(fit: Fit) -> None:
    terms, errors = asdict(fit.terms), asdict(fit.standard_errors)
    rows = [(title, number(terms[key]), number(errors[key], digits=2), unit) for key, (title, unit) in _TITLES.items()]
    quality = [
        ("Torque explained (R²)", percent(fit.r_squared)),
        ("Torque left over (RMS)", number(fit.residual_torque_nm, "Nm", 3)),
        ("Samples in motion", f"{fit.samples_used:,}, filtered over {number(fit.window_s, 's', 2)}"),
    ]
    show(
        table("The whole axis, at the motor shaft", ("term", "value", "standard error", "unit"), rows, (0, 3)),
        facts("Quality of the fit", quality),
    )
