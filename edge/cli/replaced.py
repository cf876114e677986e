"""`screwlife replaced`."""

from pathlib import Path

import click

from edge.cli import _stored
from edge.cli._options import axis_option, config_option, json_option, report
from edge.config import load_config
from edge.documents import closed_document
from edge.store import ledgers, maintenance
from edge.wording import percent


@click.command()
@config_option
@axis_option
@_stored.note_option
@json_option
def command(config_path: Path | None, axis_name: str | None, note: str, as_json: bool) -> None:
    """Close a screw's ledger, and start the next at zero. It works while the daemon runs.

    Run it before you put the new screw's data in the configuration: the old ledger keeps the data it is closed with.
    For an axis that is no longer configured, it only closes the ledger.
    """
    config = load_config(config_path)
    time = _stored.now()
    with _stored.reading(config) as db:
        gone = axis_name in ledgers.open_ids(db) and axis_name not in config.axes
    if gone and axis_name:
        with _stored.writing(config) as db:
            maintenance.close(db, ledgers.current(db, axis_name), None, time, note)
        report(as_json, {"axis": axis_name, "replaced_at": time}, f"Axis {axis_name}: ledger closed.")
        return
    name, axis = config.pick(axis_name)
    with _stored.writing(config, create=True) as db:
        maintenance.close(db, _stored.open_ledger(db, name), axis.screw, time, note)
        ledgers.start(db, name, time)
        old = closed_document(ledgers.closed(db, name)[-1], axis.screw)
    text = f"Axis {name}: screw {old['screw_number']} closed at {percent(old['life_used'])} life used."
    report(as_json, {"axis": name} | old, f"{text} The next starts at zero.")
