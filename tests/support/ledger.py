"""Filling a database as the daemon would, but on any date."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

from edge.store import commit, database, ledgers

TODAY = datetime.now(UTC).date()


def day(back):
    return str(TODAY - timedelta(back))


def count(path, parts, axis="x"):
    """Commit each (time, spectrum); a bare day stands for its noon."""
    if not path.exists():
        database.create(path)
    with closing(database.connect(path, write=True)) as db:
        db.execute("PRAGMA synchronous = OFF")
        for time, spectrum in parts:
            time = time if "T" in time else f"{time}T12:00:00Z"
            screw_id = ledgers.open_ids(db).get(axis) or ledgers.start(db, axis, time)
            counted = commit.Commit()
            counted.screws[screw_id].add(time, spectrum, None)
            counted.screws[screw_id].elapsed_s = 2 * spectrum.observed_s
            commit.write(db, counted, has_broker=False)


def query(path, sql):
    with database.opened(path) as db:
        return db.execute(sql).fetchall()
