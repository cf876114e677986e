"""`screwlife lubricated`."""

from pathlib import Path

import click

from edge.cli import _stored
from edge.cli._options import axis_option, config_option, json_option, note_option, report
from edge.config import load_config
from edge.store import maintenance


@click.command()
@config_option
@axis_option
@note_option
@click.option("--reset-friction", is_flag=True, help="Also start a new friction baseline, as after new seals.")
@json_option
def command(config_path: Path | None, axis_name: str | None, note: str, reset_friction: bool, as_json: bool) -> None:
    """Record that a screw was lubricated. It works while the daemon runs."""
    config = load_config(config_path)
    name, _ = config.pick(axis_name)
    time = _stored.now()
    with _stored.writing(config, create=True) as db:
        ledger = _stored.open_ledger(db, name)
        maintenance.lubricate(db, ledger, time, note)
        if reset_friction:
            maintenance.reset_friction(db, ledger, time)
    report(as_json, {"axis": name, "lubricated_at": time}, f"Axis {name}: lubrication recorded.")
