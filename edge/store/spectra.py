"""Stored spectra: one for the screw's life, one for each recent day, one for each earlier month.

A commit only appends what was counted since the last one to the journal. Folding the journal into the spectra
rewrites far more, so it is done about once an hour.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from edge.life import friction
from edge.life.spectrum import Spectrum
from edge.store import codec
from edge.store.database import Connection

LIFE = "life"
_DAYS_KEPT = 90
_JOURNAL_ROWS = 60


def excluded(db: Connection, screw_id: int) -> dict[str, str]:
    """The days and months that are set aside, each with its note."""
    return dict(db.execute("SELECT period, note FROM exclusions WHERE screw_id = ? ORDER BY period", [screw_id]))


def total(db: Connection, screw_id: int) -> Spectrum:
    """All that counts toward the screw's life. Exclusion never touches the stored sums, so it can be undone."""
    aside = excluded(db, screw_id)
    if aside:
        parts = (part for period, part in _stored(db, screw_id, "", detail=True) if period not in aside)
        return sum(map(Spectrum.without_steady, parts), Spectrum())
    recent = (part for _, part in _journal(db, screw_id, detail=True))
    return sum(map(Spectrum.without_steady, recent), read(db, screw_id, LIFE))


def periods(db: Connection, screw_id: int, since: str = "") -> dict[str, Spectrum]:
    """Each month's and day's spectrum, in order and without the detail."""
    found: dict[str, Spectrum] = {}
    for period, part in _stored(db, screw_id, since, detail=False):
        found[period] = found[period] + part if period in found else part
    return dict(sorted(found.items()))


def observed_s(db: Connection, screw_id: int, period: str) -> float:
    query = """SELECT loads FROM spectra WHERE screw_id = :id AND period = :period
        UNION ALL SELECT loads FROM journal WHERE screw_id = :id AND day = :period"""
    return sum(codec.decode(loads).observed_s for (loads,) in db.execute(query, {"id": screw_id, "period": period}))


def read(db: Connection, screw_id: int, period: str) -> Spectrum:
    query = "SELECT loads, detail FROM spectra WHERE screw_id = ? AND period = ?"
    row = db.execute(query, [screw_id, period]).fetchone()
    return codec.decode(*row) if row else Spectrum()


def append(db: Connection, screw_id: int, day: str, spectrum: Spectrum) -> bool:
    """Add to the journal. True if that made it time to fold it."""
    db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", [screw_id, day, *codec.encode(spectrum, compact=True)])
    query = "SELECT count(*), count(DISTINCT day) FROM journal WHERE screw_id = ?"
    rows, days = db.execute(query, [screw_id]).fetchone()
    due = rows >= _JOURNAL_ROWS or days > 1
    if due:
        fold(db, screw_id)
    return bool(due)


def fold(db: Connection, screw_id: int) -> None:
    by_day: defaultdict[str, Spectrum] = defaultdict(Spectrum)
    for day, part in _journal(db, screw_id, detail=True):
        by_day[day] += part
    db.execute("DELETE FROM journal WHERE screw_id = ?", [screw_id])
    add(db, screw_id, by_day.items(), growing=next(reversed(by_day), None))


def add(db: Connection, screw_id: int, parts: Iterable[tuple[str, Spectrum]], growing: str | None = None) -> None:
    """Add each part to its day or month and to the lifetime.

    The lifetime and the `growing` day stay exact, since what is added to them is too small to survive rounding.
    """
    lifetime = Spectrum()
    for period, part in parts:
        merged = _add_to(db, screw_id, period, part, compact=period != growing)
        lifetime += part.without_steady()
        if len(merged.steady):
            db.execute("DELETE FROM friction WHERE screw_id = ? AND day = ?", [screw_id, period])
            found = friction.daily_torques(date.fromisoformat(period), merged.steady)
            rows = [(screw_id, period, reading.speed_rpm, reading.torque_nm) for reading in found]
            db.executemany("INSERT INTO friction VALUES (?, ?, ?, ?)", rows)
    _add_to(db, screw_id, LIFE, lifetime, compact=False)
    _age(db, screw_id)


def move(db: Connection, from_id: int, to_id: int) -> None:
    fold(db, from_id)
    add(db, to_id, ((period, read(db, from_id, period)) for period in periods(db, from_id)))
    db.execute("DELETE FROM spectra WHERE screw_id = ?", [from_id])


def _age(db: Connection, screw_id: int) -> None:
    """Merge old days into their months. Rows are counted, not dated, so a wrong clock ages nothing."""
    aside = excluded(db, screw_id)
    query = "SELECT period FROM spectra WHERE screw_id = ? AND length(period) = 10 ORDER BY period DESC"
    for (day,) in db.execute(query, [screw_id]).fetchall()[_DAYS_KEPT:]:
        if day not in aside and day[:7] not in aside:
            _add_to(db, screw_id, day[:7], read(db, screw_id, day).without_steady(), compact=True)
            db.execute("DELETE FROM spectra WHERE screw_id = ? AND period = ?", [screw_id, day])


def _add_to(db: Connection, screw_id: int, period: str, part: Spectrum, compact: bool) -> Spectrum:
    merged = read(db, screw_id, period) + part
    blobs = codec.encode(merged, compact)
    db.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?, ?, ?)", [screw_id, period, *blobs])
    return merged


def _stored(db: Connection, screw_id: int, since: str, detail: bool) -> Iterator[tuple[str, Spectrum]]:
    query = f"""SELECT period, loads, {"detail" if detail else "NULL"} FROM spectra
        WHERE screw_id = ? AND period >= ? AND period != ? ORDER BY period"""
    for period, *blobs in db.execute(query, [screw_id, since, LIFE]):
        yield period, codec.decode(*blobs)
    yield from ((day, part) for day, part in _journal(db, screw_id, detail) if day >= since)


def _journal(db: Connection, screw_id: int, detail: bool) -> Iterator[tuple[str, Spectrum]]:
    query = f"SELECT day, loads, {'detail' if detail else 'NULL'} FROM journal WHERE screw_id = ? ORDER BY rowid"
    for day, *blobs in db.execute(query, [screw_id]):
        yield day, codec.decode(*blobs)
