"""`screwlife exclude`."""

from datetime import datetime
from pathlib import Path

import click

from edge.cli import _stored
from edge.cli._options import axis_option, config_option, json_option, note_option, report
from edge.config import load_config
from edge.errors import InputError
from edge.store import ledgers, maintenance


@click.command()
@click.argument("first", metavar="FIRST_DAY", type=_stored.DAY)
@click.argument("last", metavar="[LAST_DAY]", type=_stored.DAY, required=False)
@config_option
@axis_option
@note_option
@click.option("--undo", is_flag=True, help="Count these days again.")
@json_option
def command(
    first: datetime,
    last: datetime | None,
    config_path: Path | None,
    axis_name: str | None,
    note: str,
    undo: bool,
    as_json: bool,
) -> None:
    """Set aside days that were counted wrongly, as under a wrong scale. Days are YYYY-MM-DD, in UTC.

    Nothing is deleted, and --undo restores the figures exactly. Setting today aside covers the rest of today too.
    """
    config = load_config(config_path)
    name, _ = config.pick(axis_name)
    if last and last < first:
        raise InputError("LAST_DAY lies before FIRST_DAY; give the earlier day first")
    change = maintenance.include if undo else maintenance.exclude
    with _stored.writing(config) as db:
        periods = change(db, ledgers.current(db, name), first.date(), (last or first).date(), _stored.now(), note)
    span = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
    text = f"Axis {name}: {span} {'counted again' if undo else 'set aside; --undo takes that back'}."
    report(as_json, {"axis": name, "included" if undo else "excluded": periods}, text)
