"""The database's format. A released step is never edited: a change is a new step at the end."""

import sqlite3

APPLICATION_ID = 0x5343524C  # "SCRL"

_FIRST = """
CREATE TABLE screws (
    id INTEGER PRIMARY KEY,
    axis TEXT NOT NULL,
    number INTEGER NOT NULL,
    started_at TEXT NOT NULL,
    closed_at TEXT,
    closed_screw TEXT,
    retired_before REAL,
    elapsed_s REAL NOT NULL DEFAULT 0,
    odometer_rev REAL NOT NULL DEFAULT 0,
    live TEXT
);
CREATE UNIQUE INDEX one_open_screw ON screws (axis) WHERE closed_at IS NULL;

CREATE TABLE spectra (
    screw_id INTEGER NOT NULL REFERENCES screws,
    period TEXT NOT NULL,
    loads BLOB NOT NULL,
    detail BLOB NOT NULL,
    PRIMARY KEY (screw_id, period)
);
CREATE TABLE journal (
    screw_id INTEGER NOT NULL REFERENCES screws,
    day TEXT NOT NULL,
    loads BLOB NOT NULL,
    detail BLOB NOT NULL
);
CREATE TABLE lineage (identity TEXT NOT NULL, writes INTEGER NOT NULL, last_token TEXT NOT NULL);
INSERT INTO lineage VALUES (hex(randomblob(16)), 0, '');

CREATE TABLE minutes (
    time TEXT NOT NULL,
    screw_id INTEGER NOT NULL REFERENCES screws,
    observed_s REAL NOT NULL,
    moving_s REAL NOT NULL,
    revolutions REAL NOT NULL,
    mean_load_n REAL,
    peak_load_n REAL NOT NULL,
    peak_speed_rpm REAL NOT NULL,
    life_used REAL,
    PRIMARY KEY (time, screw_id)
) WITHOUT ROWID;
CREATE TABLE days (
    time TEXT NOT NULL,
    screw_id INTEGER NOT NULL REFERENCES screws,
    observed_s REAL NOT NULL,
    moving_s REAL NOT NULL,
    revolutions REAL NOT NULL,
    mean_load_n REAL,
    peak_load_n REAL NOT NULL,
    peak_speed_rpm REAL NOT NULL,
    life_used REAL,
    PRIMARY KEY (time, screw_id)
) WITHOUT ROWID;
CREATE VIEW minute_history AS
    SELECT time, axis, number AS screw, observed_s, moving_s, revolutions, mean_load_n,
        60 * revolutions / nullif(observed_s, 0) AS n_m_rpm, peak_load_n, peak_speed_rpm, life_used
    FROM minutes JOIN screws ON screws.id = screw_id;
CREATE VIEW day_history AS
    SELECT time, axis, number AS screw, observed_s, moving_s, revolutions, mean_load_n,
        60 * revolutions / nullif(observed_s, 0) AS n_m_rpm, peak_load_n, peak_speed_rpm, life_used
    FROM days JOIN screws ON screws.id = screw_id;

CREATE TABLE log (
    id INTEGER PRIMARY KEY,
    screw_id INTEGER NOT NULL REFERENCES screws,
    time TEXT NOT NULL,
    kind TEXT NOT NULL,
    text TEXT NOT NULL,
    note TEXT NOT NULL,
    data TEXT
);
CREATE INDEX log_by_kind ON log (screw_id, kind);
CREATE TABLE exclusions (
    screw_id INTEGER NOT NULL REFERENCES screws,
    period TEXT NOT NULL,
    note TEXT NOT NULL,
    PRIMARY KEY (screw_id, period)
) WITHOUT ROWID;
CREATE TABLE friction (
    screw_id INTEGER NOT NULL REFERENCES screws,
    day TEXT NOT NULL,
    speed_rpm REAL NOT NULL,
    torque_nm REAL NOT NULL,
    PRIMARY KEY (screw_id, day, speed_rpm)
) WITHOUT ROWID;
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    screw_id INTEGER NOT NULL REFERENCES screws,
    time TEXT NOT NULL,
    kind TEXT NOT NULL,
    peak_load_n REAL NOT NULL,
    samples BLOB NOT NULL
);

CREATE TABLE alerts (
    sequence INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    time TEXT NOT NULL,
    axis TEXT NOT NULL,
    kind TEXT NOT NULL,
    severity TEXT NOT NULL,
    state TEXT NOT NULL,
    value REAL,
    "limit" REAL,
    message TEXT NOT NULL,
    subject TEXT NOT NULL,
    standing INTEGER NOT NULL,
    unsent INTEGER NOT NULL
);
CREATE INDEX standing_alerts ON alerts (axis) WHERE standing;
CREATE INDEX outbox ON alerts (sequence) WHERE unsent
"""

_STEPS = (_FIRST,)
VERSION = len(_STEPS)


def migrate(connection: sqlite3.Connection) -> None:
    """Apply the steps that are missing, all or none."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        for script in _STEPS[version:]:
            for statement in script.split(";"):
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {VERSION}")
