"""`screwlife backup`."""

import sqlite3
from contextlib import closing
from pathlib import Path

import click

from edge.cli import _stored
from edge.cli._options import config_option, json_option, report
from edge.config import load_config
from edge.errors import InputError, RunError
from edge.store import backups, database


@click.command()
@config_option
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="A new file, outside the rotation.")
@json_option
def command(config_path: Path | None, output: Path | None, as_json: bool) -> None:
    """Make a checked copy of the database, by default in the backup folder. It works while the daemon runs."""
    config = load_config(config_path)
    if not _stored.has_database(config):
        raise InputError(f"{config.database_path} does not exist yet, so there is nothing to back up")
    if output and output.exists():
        raise InputError(f"--output: {output} exists; name a new file")
    try:
        if output:
            with closing(database.connect(config.database_path, write=False)) as source:
                backups.copy(source, output)
        else:
            output = _stored.backups(config).make(_stored.now()[:10])
    except (sqlite3.Error, OSError) as error:
        cure = "the database is damaged" if database.is_damage(error) else "check the free space and your permissions"
        raise RunError(f"no backup was made in {output or config.backup_dir} ({error}); {cure}") from None
    report(as_json, {"path": str(output)}, f"Backed up to {output}")
