"""Each screw's log of what was done to it and to its ledger."""

import json
from dataclasses import dataclass
from typing import Any, Literal

from edge.store import codec
from edge.store.database import Connection

Kind = Literal[
    "started",
    "settings",
    "lubricated",
    "friction-reset",
    "replaced",
    "reopened",
    "imported",
    "excluded",
    "included",
    "renamed",
    "restored",
]


@dataclass(frozen=True)
class Entry:
    time: str
    kind: Kind
    text: str
    note: str = ""  # what the user typed
    data: Any = None  # the odometer when lubricated, the settings when they changed, an import's digest and days


def add(db: Connection, screw_id: int, entry: Entry) -> None:
    values = [screw_id, entry.time, entry.kind, entry.text, entry.note, json.dumps(entry.data)]
    db.execute("INSERT INTO log (screw_id, time, kind, text, note, data) VALUES (?, ?, ?, ?, ?, ?)", values)


def latest(db: Connection, screw_id: int, kind: Kind) -> Entry | None:
    query = "SELECT time, kind, text, note, data FROM log WHERE screw_id = ? AND kind = ? ORDER BY id DESC LIMIT 1"
    return next(map(_entry, db.execute(query, [screw_id, kind])), None)


def entries(db: Connection, axis: str) -> list[Entry]:
    """For every screw that the axis has had, oldest first."""
    query = """SELECT time, kind, text, note, data FROM log JOIN screws ON screws.id = screw_id
        WHERE axis = ? ORDER BY log.id"""
    return [_entry(row) for row in db.execute(query, [axis])]


def set_lubricated_at(db: Connection, screw_id: int, odometer_rev: float) -> None:
    """The command knew only the committed odometer; the running daemon knows the true one."""
    newest = "SELECT max(id) FROM log WHERE screw_id = ? AND kind = 'lubricated'"
    db.execute(f"UPDATE log SET data = ? WHERE id = ({newest})", [json.dumps(odometer_rev), screw_id])


def _entry(row: tuple[Any, ...]) -> Entry:
    time, kind, text, note, data = row
    return Entry(time, kind, text, note, codec.decode_json(data))
