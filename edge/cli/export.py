"""`screwlife export`."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import click

from edge.cli import _stored
from edge.cli._options import axis_option, config_option, json_option
from edge.cli._output import output_file, standard_output
from edge.config import load_config
from edge.views.documents import Document
from edge.views.tables import TABLES
from edge.views.wording import plain

_FORMULA_SIGNS = ("=", "+", "-", "@")


@click.command()
@click.argument("what", type=click.Choice(list(TABLES)))
@config_option
@axis_option
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="[default: standard output]")
@json_option
def command(what: str, config_path: Path | None, axis_name: str | None, output: Path | None, as_json: bool) -> None:
    """Write stored data as CSV.

    \b
    history   a row for each day
    minutes   a row for each minute of the last four weeks
    spectrum  a row for each cell of load and speed
    phases    one axis's duty table, which `calc` reads
    log       what was done, with its notes
    """
    config, table = load_config(config_path), TABLES[what]
    one_axis = what == "phases"
    columns = table.columns if one_axis else ("axis", *table.columns)
    with _stored.reading(config) as db:
        views = _stored.views(config, db, config.pick(axis_name)[0] if one_axis else axis_name)
        rows = (
            row if one_axis else {"axis": name} | row for name, view in views.items() for row in table.rows(db, view)
        )
        with output_file(config, output) if output else standard_output() as file:
            if as_json:
                print(json.dumps({what: list(rows)}, allow_nan=False), file=file)
            else:
                _write_csv(file, columns, rows)


def _write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Document]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return int(value) if isinstance(value, bool) else value
    text = plain(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text
