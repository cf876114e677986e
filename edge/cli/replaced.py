"""`screwlife replaced`."""

import sqlite3
from contextlib import suppress
from pathlib import Path

import click

from edge.alerts.standing import StandingAlerts
from edge.cli import _stored
from edge.cli._options import axis_option, config_option, json_option, note_option, report
from edge.config import load_config
from edge.config.settings import Config
from edge.store import alerts, ledgers, lock, maintenance
from edge.store.database import Connection
from edge.store.times import stamp
from edge.views.documents import Document, closed_document
from edge.views.wording import percent


@click.command()
@config_option
@axis_option
@note_option
@click.option("--undo", is_flag=True, help="Take the last replacement back; wear since then goes to the old screw.")
@json_option
def command(config_path: Path | None, axis_name: str | None, note: str, undo: bool, as_json: bool) -> None:
    """Close a screw's ledger, and start the next at zero. It works while the daemon runs.

    Run it before you put the new screw's data in the configuration: the old ledger keeps the data it is closed with.
    For an axis that is no longer configured, it only closes the ledger.
    """
    config = load_config(config_path)
    with _stored.reading(config) as db:
        gone = axis_name in ledgers.open_ids(db) and axis_name not in config.axes
    change = _undo if undo else _retire if gone else _replace
    name = axis_name if gone and axis_name else config.pick(axis_name)[0]
    with _stored.writing(config, create=True) as db:
        document, sentence = change(config, db, name, note)
    with suppress(sqlite3.Error, OSError):  # an older backup would bring the old screw back; the daemon reports faults
        _stored.backups(config).make(_stored.now()[:10])
    report(as_json, {"axis": name} | document, f"Axis {name}: {sentence}")


def _replace(config: Config, db: Connection, name: str, note: str) -> tuple[Document, str]:
    screw, time = config.axes[name].screw, _stored.now()
    maintenance.close(db, _stored.open_ledger(db, name), screw, time, note)
    ledgers.start(db, name, time, retired_before=screw.life_used_before)
    if not lock.is_in_use(config.database_path):  # a running daemon clears them itself
        _clear_alerts(config, db, name)
    old = closed_document(ledgers.closed(db, name)[-1], screw)
    closed = f"screw {old['screw_number']} closed at {percent(old['life_used'])} life used"
    return old, f"{closed}. The next starts at zero; --undo takes this back."


def _retire(config: Config, db: Connection, name: str, note: str) -> tuple[Document, str]:
    time = _stored.now()
    maintenance.close(db, ledgers.current(db, name), None, time, note)
    _clear_alerts(config, db, name)
    return {"replaced_at": time}, "ledger closed."


def _undo(_config: Config, db: Connection, name: str, note: str) -> tuple[Document, str]:
    number = maintenance.reopen(db, _stored.open_ledger(db, name), _stored.now(), note)
    return {"screw_number": number}, f"screw {number} is counted on."


def _clear_alerts(config: Config, db: Connection, name: str) -> None:
    standing = StandingAlerts(name, alerts.standing(db, name), (), stamp)
    standing.screw_replaced()
    for alert in standing.take_changes():
        alerts.add(db, alert, to_send=config.mqtt is not None)
