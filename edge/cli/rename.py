"""`screwlife rename`."""

from pathlib import Path

import click

from edge.cli import _stored
from edge.cli._options import config_option, json_option, report
from edge.config import check_axis_name, load_config
from edge.errors import InputError, RunError, suggest
from edge.store import ledgers, lock, maintenance


@click.command()
@click.argument("old")
@click.argument("new")
@config_option
@json_option
def command(old: str, new: str, config_path: Path | None, as_json: bool) -> None:
    """Carry the ledger of axis OLD over to NEW. What was counted under NEW meanwhile is added to it."""
    config = load_config(config_path)
    check_axis_name(new)
    with _stored.writing(config) as db:
        known = ledgers.open_ids(db)
        if old not in known:
            raise InputError(f"{config.database_path} has no ledger for {old!r}; {suggest(old, known)}")
        if old == new:
            raise InputError("OLD and NEW are the same; give the axis's new name second")
        if new in known and old in config.axes:
            raise InputError(f"{old} is still configured and {new} has a ledger too; two screws cannot share one")
        pair = ledgers.current(db, old), ledgers.current(db, new)
        old_seen, new_seen = (ledger.live.time or "" for ledger in pair)
        if lock.is_in_use(config.database_path) and not (new_seen and new_seen >= old_seen):
            raise RunError(f"the daemon is still counting under the name {old}; stop it first")
        maintenance.rename(db, *pair, _stored.now())
    reminder = "" if new in config.axes else f" Now rename the axis in {config.path} too."
    report(as_json, {"old": old, "new": new}, f"The ledger of {old} now belongs to {new}.{reminder}")
