"""Reaching the configured database from a command."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from edge.config.settings import Config
from edge.errors import InputError, RunError
from edge.store import database, ledgers, lock, recovery
from edge.store.backups import Backups
from edge.store.database import Connection
from edge.store.ledgers import Ledger
from edge.store.times import iso_time, utc_day
from edge.views.axis import AxisView, read_view

DAY = click.DateTime(["%Y-%m-%d"])


def now() -> str:
    return iso_time(time.time())


def backups(config: Config) -> Backups:
    return Backups(config.database_path, config.backup_dir, config.storage.backup_count)


def has_database(config: Config) -> bool:
    """False only if there never was one: a worn screw must not look new."""
    if config.database_path.exists():
        return True
    if backups(config).newest_first():
        raise RunError(
            f"{config.database_path} is missing, but {config.backup_dir} holds backups of it;"
            " `screwlife run` goes on from the newest good one"
        )
    return False


@contextmanager
def reading(config: Config) -> Iterator[Connection]:
    """The database; before the first run, an empty one in memory."""
    with database.opened(config.database_path) if has_database(config) else database.empty() as db:
        yield db


@contextmanager
def writing(config: Config, create: bool = False) -> Iterator[Connection]:
    if not has_database(config):
        if not create:
            raise InputError(f"{config.database_path} does not exist yet; check storage.path, or `screwlife run` first")
        with lock.sole_use(config.database_path):
            recovery.make_ready(backups(config), now())
    with database.opened(config.database_path, write=True) as db:
        yield db


def open_ledger(db: Connection, name: str) -> Ledger:
    """The axis's present ledger, started now if it has none."""
    if name not in ledgers.open_ids(db):
        ledgers.start(db, name, now())
    return ledgers.current(db, name)


def views(config: Config, db: Connection, axis_name: str | None) -> dict[str, AxisView]:
    running = lock.is_in_use(config.database_path)
    found = {name: read_view(db, name, axis, utc_day(time.time())) for name, axis in config.chosen(axis_name).items()}
    return {name: view if running and view.ledger.live.time else view.stopped() for name, view in found.items()}
