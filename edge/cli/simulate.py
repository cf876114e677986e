"""`screwlife simulate`: serve simulated axes, and write the configuration that monitors them."""

import math
import signal
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import click
import numpy as np

import simulators as sim
from edge.cli._options import echo_json, json_option
from edge.config.writing import toml_table
from edge.errors import InputError, RunError, suggest

_Server = sim.ModbusTcpServer | sim.RtuOverTcpServer | sim.RtuServer | sim.LineServer | sim.OdriveServer
_NETWORK_SERVERS = {"modbus-tcp": sim.ModbusTcpServer, "modbus-rtu-over-tcp": sim.RtuOverTcpServer}
_TEXT_TRANSPORTS = ("serial", "odrive")
_LEAD_MM = 10.0
_SHARES_CYCLE_S = 20.0
_HEADING = "# Written by `screwlife simulate`. Nothing here describes a real machine."
_PREAMBLE = f"""{_HEADING}

[storage]
path = "simulated.db"

[web]
port = 8470

# [mqtt]
# host = "127.0.0.1"
# topic_prefix = "screwlife/simulated"
"""


@click.command()
@click.option(
    "--transport",
    type=click.Choice([*_NETWORK_SERVERS, "modbus-rtu", *_TEXT_TRANSPORTS]),
    default="modbus-tcp",
    show_default=True,
)
@click.option("--host", help="Address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="Port to listen on.  [default: a free one]")
@click.option("--duty", default="axis", show_default=True, metavar="axis|rexroth|FILE", help="What the axes do.")
@click.option("--load", type=click.Choice(["force", "torque"]), help="What is reported.  [default: force]")
@click.option("--profile", metavar="NAME", help="Stand in for this drive.")
@click.option("--axes", "axis_count", type=click.IntRange(1, 32), default=1, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="For noise and faults.")
@click.option("--fault", "faults", multiple=True, metavar="KIND=RATE", help="Such as late=0.01. Repeatable.")
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="[default: until stopped]")
@click.option("--output", type=click.Path(path_type=Path), metavar="FILE", help="Write the configuration here.")
@json_option
def command(
    transport: str,
    host: str | None,
    port: int | None,
    duty: str,
    load: str | None,
    profile: str | None,
    axis_count: int,
    seed: int,
    faults: tuple[str, ...],
    duration_s: float | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Serve a simulated drive.

    Prints a configuration for `screwlife run` and, on stopping, the true figures.
    """
    _check_options(transport, host is not None or port is not None, load, profile, duration_s)
    in_torque = load == "torque" or profile is not None or transport == "odrive"
    make_motion = _duty(duty)
    screw, drivetrain, sensors = _size_parts(make_motion)
    names = ["x", "y", "z"][:axis_count] if axis_count <= 3 else [f"axis-{n + 1}" for n in range(axis_count)]
    motions = {
        name: make_motion(drivetrain=drivetrain, sensors=replace(sensors, seed=seed + n), waiting=True)
        for n, name in enumerate(names)
    }
    servers, sources = _servers(transport, list(motions.values()), in_torque, profile, host, port, seed)
    _set_faults(servers, faults, transport)

    with _stop_signals() as stops, ExitStack() as serving:
        for server in servers:
            _start(server, serving)
        tables = {"screw": screw}
        if in_torque:
            tables["drivetrain"] = {key: value for key, value in asdict(drivetrain).items() if key != "lead_mm"}
        config = _PREAMBLE + "".join(
            toml_table(f"axes.{name}.{title}", table)
            for name, source in zip(names, sources, strict=True)
            for title, table in (*tables.items(), ("source", source()))
        )
        for motion in motions.values():
            motion.begin()
        if output:
            _write(output, config)
        else:
            click.echo(config, err=as_json)
        click.echo(f"# Serving until stopped. Monitor it: screwlife run --config {output or 'FILE'}", err=True)
        with suppress(Empty):
            stops.get(timeout=duration_s)
        truths = {name: motion.truth() for name, motion in motions.items()}

    caused = sum((server.faults.counts for server in servers), Counter[str]())
    if as_json:
        echo_json({"axes": {name: asdict(truth) for name, truth in truths.items()}, "faults": caused})
    else:
        _print_truth(truths, caused)


def _check_options(
    transport: str, has_address: bool, load: str | None, profile: str | None, duration_s: float | None
) -> None:
    if has_address and transport not in _NETWORK_SERVERS:
        raise InputError(f"--host and --port do not apply to --transport {transport}; leave them out")
    if profile is not None and profile not in sim.STAND_INS:
        raise InputError(f"--profile: no stand-in for {profile}; {suggest(profile, sim.STAND_INS)}")
    if profile and transport in _TEXT_TRANSPORTS:
        raise InputError(f"--profile {profile} is a Modbus drive; choose a Modbus --transport")
    if load == "force" and (profile or transport == "odrive"):
        raise InputError(f"--load force: {profile or 'an ODrive'} reports no force; leave --load out")
    if duration_s is not None and not 0 < duration_s <= 1e9:
        raise InputError(f"--duration {duration_s:g}: give seconds above 0, or leave it out to run until stopped")


def _duty(duty: str) -> Callable[..., sim.Motion]:
    if duty == "axis":
        return sim.PhysicalAxis
    if duty == "rexroth":
        return partial(sim.PhasePlayer, sim.REXROTH_PHASES, cycle_s=_SHARES_CYCLE_S)
    if not Path(duty).exists():
        raise InputError(f"--duty: there is no file {duty}; give axis, rexroth or the path of a duty table")
    from edge.recordings.duty import read_duty  # only a file needs the readers

    table = read_duty(Path(duty))
    times = table.time_s if table.time_percent is None else table.time_percent
    if times is None:
        raise InputError(f"{duty}: the simulator plays phases by time; replace travel_mm with time_s")
    if np.abs(table.speed_rpm).max() > 30_000 or np.abs(table.load_n).max() > 1e6:
        raise InputError(f"{duty}: the simulated registers hold 30,000 rpm and 1,000,000 N; lower the table's values")
    phases = list(zip(table.load_n, table.speed_rpm, times, strict=True))
    return partial(sim.PhasePlayer, phases, cycle_s=None if table.time_percent is None else _SHARES_CYCLE_S)


def _size_parts(make_motion: Callable[..., sim.Motion]) -> tuple[dict[str, Any], sim.Drivetrain, sim.Sensors]:
    """A screw, a motor and sensors in proportion to the duty, so that life and percent torque look real."""
    drivetrain = sim.Drivetrain(lead_mm=_LEAD_MM)
    motion = make_motion(drivetrain=drivetrain)
    truth = motion.truth(0, motion.cycle_s)
    peak_n = max(truth.peak_load_n, 10.0)
    mean_n = max(truth.f_m_n or peak_n, 10.0)
    screw = {
        "lead_mm": _LEAD_MM,
        "dynamic_load_rating_n": _three_digits(max(12 * mean_n, 2 * peak_n)),
        "static_load_rating_n": _three_digits(max(24 * mean_n, 5 * peak_n)),
    }
    rated_nm = _three_digits(drivetrain.motor_torque_nm(peak_n, 1, 0) / 1.5)
    sensors = sim.Sensors(load_noise_n=mean_n / 200, torque_noise_nm=drivetrain.motor_torque_nm(mean_n / 200, 1, 0))
    return screw, replace(drivetrain, rated_torque_nm=rated_nm), sensors


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def _servers(
    transport: str,
    motions: list[sim.Motion],
    in_torque: bool,
    profile: str | None,
    host: str | None,
    port: int | None,
    seed: int,
) -> tuple[list[_Server], list[Callable[[], dict[str, Any]]]]:
    """The servers, and what gives each axis's source table once they run."""
    if transport in _TEXT_TRANSPORTS:
        units = ("rpm", "Nm" if in_torque else "N")
        servers: list[_Server] = [
            sim.OdriveServer(motion, seed=seed + n)
            if transport == "odrive"
            else sim.LineServer(motion, units=units, clock=sim.DeviceClock(), seed=seed + n)
            for n, motion in enumerate(motions)
        ]
        return servers, [server.source for server in servers]
    layout = sim.STAND_INS[profile] if profile else sim.TORQUE_LAYOUT if in_torque else sim.FORCE_LAYOUT
    drives = [sim.Drive(motion, layout, device_id=layout.device_id + n) for n, motion in enumerate(motions)]
    bus: sim.ModbusTcpServer | sim.RtuOverTcpServer | sim.RtuServer = (
        _NETWORK_SERVERS[transport](*drives, host=host or "127.0.0.1", port=port or 0, seed=seed)
        if transport in _NETWORK_SERVERS
        else sim.RtuServer(*drives, seed=seed)
    )
    return [bus], [partial(bus.source, drive.device_id) for drive in drives]


def _set_faults(servers: list[_Server], faults: tuple[str, ...], transport: str) -> None:
    total = 0.0
    for fault in faults:
        kind, _, number = fault.partition("=")
        if kind not in (kinds := servers[0].faults.kinds):
            raise InputError(f"--fault {fault}: {transport} has no fault {kind}; {suggest(kind, kinds)}")
        try:
            rate = float(number)
        except ValueError:
            rate = math.nan
        if not 0 <= rate <= 1:
            raise InputError(f"--fault {fault}: give the share of replies from 0 to 1, such as {kind}=0.01")
        total += rate
        if total > 1 + 1e-9:
            raise InputError(f"--fault {fault}: the rates add up to {total:g}; keep their sum at 1 or less")
        for server in servers:
            server.faults.at_random(kind, rate)


def _start(server: _Server, serving: ExitStack) -> None:
    try:
        serving.enter_context(server)
    except (OSError, UnicodeError, TypeError) as error:  # the last two: a host name that cannot be encoded
        reason = getattr(error, "strerror", None) or error
        if isinstance(server, sim.ModbusTcpServer | sim.RtuOverTcpServer):
            place = f"{server.host}:{server.port}"
            raise RunError(f"cannot listen on {place}: {reason}; choose another --port or --host") from None
        raise RunError(f"cannot make a pseudo-terminal: {reason}; use --transport modbus-tcp") from None


@contextmanager
def _stop_signals() -> Iterator[SimpleQueue[int]]:
    """A queue, because a handler that sets an Event can deadlock with the thread that waits for it."""
    received: SimpleQueue[int] = SimpleQueue()
    stops = (signal.SIGINT, signal.SIGTERM)
    before = {stop: signal.signal(stop, lambda number, _: received.put(number)) for stop in stops}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _write(path: Path, config: str) -> None:
    try:
        if path.exists() and not (path.is_file() and path.read_bytes().startswith(_HEADING.encode())):
            raise InputError(f"--output: {path} exists and is not the simulator's; choose another name")
        path.write_text(config)
    except OSError as error:
        raise InputError(f"--output: cannot write {path}: {error.strerror}; choose another place") from None


def _print_truth(truths: dict[str, sim.Truth], caused: Counter[str]) -> None:
    """As comments, so that standard output as a whole stays a valid configuration."""
    rows: list[tuple[str, ...]] = [("truth", "seconds", "revolutions", "F_m [N]", "n_m [rpm]", "peak [N]")]
    for name, truth in truths.items():
        figures = (truth.duration_s, truth.revolutions, truth.f_m_n, truth.n_m_rpm, truth.peak_load_n)
        rows.append((name, *("-" if figure is None else f"{figure:,.1f}" for figure in figures)))
    for name, *cells in rows:
        click.echo(f"# {name:<8}" + "".join(f"{cell:>14}" for cell in cells))
    if caused:
        click.echo(f"# faults: {', '.join(f'{count} {kind}' for kind, count in caused.most_common())}")
