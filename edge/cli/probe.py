"""`screwlife probe`: look at a drive, for commissioning. It only reads."""

import contextlib
from pathlib import Path
from typing import Any

import click

from edge.cli._options import axis_option, config_option, echo_json, json_option
from edge.cli._probe_live import Watch
from edge.cli._probe_registers import parse_range, read_range, show_range
from edge.config import load_config
from edge.config.checks import axis_warnings
from edge.errors import InputError, RunError
from firmware_bridge.faults import Fault
from firmware_bridge.session import Session
from firmware_bridge.settings import Table, address_hint, describe

_DEFAULT_S, _MAX_S = 3.0, 600.0


@click.command()
@config_option
@axis_option
@click.option("--duration", "duration_s", type=float, metavar="S", help="How long to watch.  [default: 3]")
@click.option("--count", type=click.IntRange(1, 100_000), metavar="N", help="Stop after this many reads.")
@click.option("--registers", metavar="RANGE", help="Decode 100-107, or 0x0B00:8, as every type instead.")
@click.option("--table", type=click.Choice(["holding", "input"]), default="holding", help="The table for --registers.")
@click.option("--frames", "show_frames", is_flag=True, help="Show the first frames, in hex.")
@json_option
def command(
    config_path: Path | None,
    axis_name: str | None,
    duration_s: float | None,
    count: int | None,
    registers: str | None,
    table: Table,
    show_frames: bool,
    as_json: bool,
) -> None:
    """Show an axis's raw and scaled values and point out likely mistakes. Move the axis meanwhile.

    It only reads, and only from that axis's device. Stop `screwlife run` first if it uses the same port.
    """
    if duration_s is None:
        duration_s = _MAX_S if count else _DEFAULT_S
    if not 0 < duration_s <= _MAX_S:
        raise InputError(f"--duration {duration_s:g}: give more than 0 and at most {_MAX_S:g} seconds")
    addresses = None if registers is None else parse_range(registers)
    name, axis = load_config(config_path).pick(axis_name)
    source = axis.source
    if source is None:
        raise InputError(f"axis {name} has no drive to probe; add [axes.{name}.source]")
    if addresses is not None and source.kind == "serial":
        raise InputError(f"axis {name} reads text, which has no registers; use --frames to see its lines")

    report: dict[str, Any] = {"axis": name, "source": describe(source), "warnings": axis_warnings(axis)}
    if addresses is not None and (hint := address_hint(addresses.start)):
        report["warnings"].append(hint)
    say = (lambda _line: None) if as_json else click.echo
    say(f"{name}: {report['source']}")
    for warning in report["warnings"]:
        say(f"Warning: {warning}")

    session = Session(source)
    try:
        with session:
            if addresses is not None:
                report["registers"] = read_range(session, table, addresses)
            else:
                watch = Watch(session)
                with contextlib.suppress(KeyboardInterrupt):
                    watch.run(duration_s, count, say)
                report |= watch.findings()
        report["problem"] = _problem(report)
    except Fault as fault:
        report["problem"] = str(fault)
    if show_frames:
        report["frames"] = [{"direction": way, "hex": data.hex(" ").upper()} for way, data in session.frames]

    if as_json:
        echo_json(report)
    else:
        _show(report, as_text=source.kind == "serial")
    if report["problem"]:
        raise RunError(f"axis {name}: {report['problem']}")


def _problem(report: dict[str, Any]) -> str | None:
    if "registers" in report:
        readable = any(row["hex"] for row in report["registers"])
        return None if readable else "the drive refuses every one of these registers; check them and --table"
    if report["guard_error"]:
        return str(report["guard_error"])
    if report["samples"]:
        return None
    return str(report["errors"][0]["message"]) if report["errors"] else "no sample came; raise --duration"


def _show(report: dict[str, Any], as_text: bool) -> None:
    for frame in report.get("frames", ()):
        text = f"   {repr(bytes.fromhex(frame['hex']))[1:]}" if as_text else ""
        click.echo(f"{frame['direction']:>8}  {frame['hex']}{text}")
    if "registers" in report:
        show_range(report["registers"])
    if "signals" not in report:
        return
    click.echo()
    for name, seen in report["signals"].items():
        span = "no value"
        if seen["raw"] is not None:
            span = f"{seen['min']:.7g} to {seen['max']:.7g} {seen['unit']}, last raw {seen['raw']:.10g}"
        around = ", ".join(
            f"{near['raw']:.10g} at {near['address']}" for near in seen["neighbours"] if near["raw"] is not None
        )
        click.echo(f"{name:<9}{span}" + (f"; neighbours: {around}" if around else ""))
    rate = f"; about {report['achievable_hz']:.0f} a second are possible" if report["achievable_hz"] else ""
    click.echo(f"{report['samples']} usable samples{rate}")
    for error in report["errors"]:
        if error["message"] != report["problem"]:
            click.echo(f"Dropped {error['count']}: {error['message']}")
    for hint in report["hints"]:
        click.echo(f"Hint: {hint}")
