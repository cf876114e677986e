"""One table is the alerts' history, their states and the outbox."""

from dataclasses import astuple
from sqlite3 import Connection

from edge.alerts.standing import Alert

COLUMNS = 'id, time, axis, kind, severity, state, value, "limit", message, subject'
KEPT = 10_000


def add(db: Connection, alert: Alert, to_send: bool, stands: bool | None = None) -> None:
    same = "standing AND axis = ? AND kind = ? AND subject = ?"
    db.execute(f"UPDATE alerts SET standing = 0 WHERE {same}", [alert.axis, alert.kind, alert.subject])
    values = [*astuple(alert), alert.state == "raised" if stands is None else stands, to_send]
    db.execute(f"INSERT INTO alerts ({COLUMNS}, standing, unsent) VALUES ({', '.join('?' * len(values))})", values)


def prune(db: Connection) -> None:
    """What stands or is unsent stays, however old."""
    old = "sequence <= (SELECT max(sequence) FROM alerts) - ?"
    db.execute(f"DELETE FROM alerts WHERE {old} AND NOT standing AND NOT unsent", [KEPT])


def rename(db: Connection, old: str, new: str, decision_id: int, outdated: str | None) -> None:
    """Where two axes are joined, the alerts of the `outdated` one no longer stand: nothing would clear them."""
    db.execute("UPDATE alerts SET standing = 0 WHERE standing AND axis = ?", [outdated])
    db.execute("UPDATE alerts SET axis = ?, renamed_by = ? WHERE axis = ?", [new, decision_id, old])


def rename_back(db: Connection, old: str, new: str, only_by: int | None) -> None:
    update = "UPDATE alerts SET axis = :old WHERE axis = :new AND (:by IS NULL OR renamed_by = :by)"
    db.execute(update, {"old": old, "new": new, "by": only_by})


def standing(db: Connection, axis: str) -> list[Alert]:
    return _select(db, "standing AND axis = ? ORDER BY sequence", axis)


def latest(db: Connection, axis: str, count: int) -> list[Alert]:
    return _select(db, "axis = ? ORDER BY sequence DESC LIMIT ?", axis, count)


def _select(db: Connection, condition: str, *values: object) -> list[Alert]:
    return [Alert(*row) for row in db.execute(f"SELECT {COLUMNS} FROM alerts WHERE {condition}", values)]
