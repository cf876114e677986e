"""Finding each axis's ledger when the daemon starts."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec

from edge.config.settings import AxisSettings, Config
from edge.config.sources import signal_settings
from edge.daemon.writer import DatabaseWriter
from edge.store import database, ledgers, log
from edge.store.database import Connection
from edge.store.times import iso_time

_log = logging.getLogger(__name__)

_ADDED_SINCE_FIRST_RELEASE = {"drivetrain.learn": False, "drivetrain.screw_count": 1}


def open_ledgers(config: Config, axes: dict[str, AxisSettings], writer: DatabaseWriter) -> None:
    """Only a new ledger needs a write at once; all else can wait for a disk that is full."""
    now = iso_time(time.time())
    with writer.reading() as db:
        new = [name for name in axes if name not in ledgers.open_ids(db)]
    if new:
        with database.opened(config.database_path, write=True) as db:
            for name in new:
                ledgers.start(db, name, now)
                before = 100 * axes[name].screw.life_used_before
                _log.warning("%s: new ledger in %s, starting at %g %% life used", name, config.database_path, before)
    with writer.reading() as db:
        for name, screw_id in ledgers.open_ids(db).items():
            if name in axes and (entry := _settings_entry(db, screw_id, axes[name], now)):
                writer.pending.screws[screw_id].entries.append(entry)


def _settings_entry(db: Connection, screw_id: int, axis: AxisSettings, now: str) -> log.Entry | None:
    """A changed lead, scale or drivetrain counts only from now on, so the log must show when that was."""
    tables = {
        "screw": axis.screw,
        "drivetrain": axis.drivetrain,
        **(signal_settings(axis.source) if axis.source else {}),
    }
    settings = dict(_flat(msgspec.json.decode(msgspec.json.encode(tables))))
    recorded = log.latest(db, screw_id, "settings")
    if recorded is None:
        return log.Entry(now, "settings", "Monitoring began.", data=settings)
    recorded = replace(recorded, data=_ADDED_SINCE_FIRST_RELEASE | recorded.data)
    changes = [
        f"{key} from {recorded.data.get(key, 'none')} to {settings.get(key, 'none')}"
        for key in sorted(settings.keys() | recorded.data.keys())
        if settings.get(key) != recorded.data.get(key)
    ]
    return log.Entry(now, "settings", f"Changed {', '.join(changes)}.", data=settings) if changes else None


def _flat(tables: dict[str, Any]) -> Iterator[tuple[str, object]]:
    for name, table in tables.items():
        yield from ((f"{name}.{key}", value) for key, value in (table or {}).items() if value is not None)
