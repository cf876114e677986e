"""One table is the alerts' history, their states and the outbox."""

from collections.abc import Iterable
from dataclasses import astuple

from edge.alerts.standing import Alert
from edge.store.database import Connection

_COLUMNS = 'id, time, axis, kind, severity, state, value, "limit", message, subject'
_KEPT = 10_000


def add(db: Connection, alert: Alert, to_send: bool) -> None:
    same = "standing AND axis = ? AND kind = ? AND subject = ?"
    db.execute(f"UPDATE alerts SET standing = 0 WHERE {same}", [alert.axis, alert.kind, alert.subject])
    values = [*astuple(alert), alert.state == "raised", to_send]
    db.execute(f"INSERT INTO alerts ({_COLUMNS}, standing, unsent) VALUES ({', '.join('?' * len(values))})", values)


def mark_sent(db: Connection, ids: Iterable[str]) -> None:
    db.executemany("UPDATE alerts SET unsent = 0 WHERE unsent AND id = ?", [[one] for one in ids])


def prune(db: Connection) -> None:
    """What stands or is unsent stays, however old."""
    old = "sequence <= (SELECT max(sequence) FROM alerts) - ?"
    db.execute(f"DELETE FROM alerts WHERE {old} AND NOT standing AND NOT unsent", [_KEPT])


def unsent(db: Connection, count: int) -> list[Alert]:
    return _select(db, "unsent ORDER BY sequence LIMIT ?", count)


def standing(db: Connection, axis: str) -> list[Alert]:
    return _select(db, "standing AND axis = ? ORDER BY sequence", axis)


def latest(db: Connection, axis: str, count: int) -> list[Alert]:
    return _select(db, "axis = ? ORDER BY sequence DESC LIMIT ?", axis, count)


def _select(db: Connection, condition: str, *values: object) -> list[Alert]:
    return [Alert(*row) for row in db.execute(f"SELECT {_COLUMNS} FROM alerts WHERE {condition}", values)]
