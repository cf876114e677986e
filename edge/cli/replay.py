"""`screwlife replay`."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import click

from edge.cli._axis import AxisChoice, axis_from, axis_options
from edge.cli._options import echo_json, json_option, note_option
from edge.cli._recording import opened, recording_options, show_columns
from edge.config.checks import check_load_unit
from edge.documents import duty_document
from edge.errors import InputError
from edge.life.duty import Duty
from edge.life.figures import provenance
from edge.life.meter import Meter
from edge.life.readings import Readings
from edge.life.spectrum import Spectrum
from edge.recordings.request import Request
from edge.wording import plain

_DATE = click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])


@click.command()
@recording_options
@axis_options
@click.option("--design", "whole_sheet", is_flag=True, help="Show the whole design check, not only the verdicts.")
@click.option("--store", is_flag=True, help="Add the recording to the configured axis's history.")
@click.option(
    "--date", "began", type=_DATE, metavar="YYYY-MM-DD", help="When it began, in UTC; by default the file's own date."
)
@note_option
@json_option
def command(
    request: Request,
    axis_choice: AxisChoice,
    whole_sheet: bool,
    store: bool,
    began: datetime | None,
    note: str,
    as_json: bool,
) -> None:
    """Figures for a recording; FILE may be - for a pipe. With no columns chosen, it lists them.

    Describe the screw with --config, or with --lead-mm and --dynamic-load-rating-n. Nothing is written without
    --store.
    """
    if not request.has_columns:
        show_columns(request, "replay", as_json)
        return
    if store and axis_choice.flags:
        raise InputError("--store takes the screw from --config alone; leave out the flags that describe it")
    if not store and (began or note):
        raise InputError("--date and --note only go with --store; add that, or leave them out")
    axis = axis_from(axis_choice, needs_rating=False)
    if store:  # else the database's modules need not load
        from edge.cli._replay_store import by_day, store_days

    with opened(request, digest=store) as recording:
        check_load_unit(recording.units.load, axis.drivetrain, "--load-unit")
        meter = Meter(axis, recording.units, recording.period_s)
        days = _count(meter, by_day(recording, began) if store else (("", one) for one in recording.batches()))
    spectrum = sum(days.values(), Spectrum())
    notes = list(recording.notes)
    if recording.skipped_rows:
        notes.append(
            f"Left out {recording.skipped_rows:,} rows with empty or unreadable cells,"
            f" the first on line {recording.first_skipped_line}."
        )
    if meter.last_refusal:
        notes.append(f"Left out {meter.refused:,} implausible samples, the last {meter.last_refusal}.")
    if not spectrum.observed_s:
        cure = "check the units, the scales and the screw's rating" if meter.refused else "check the time column"
        raise InputError(f"{request.path}: nothing could be counted; {cure}. {' '.join(notes[::-1])}")
    if store:
        name = store_days(axis_choice, days, meter.elapsed_s, request.path, recording.digest, note)
        notes.append(f"Added to the history of axis {name} at {min(days)}.")

    document = duty_document(axis, Duty.from_spectrum(spectrum), meter.elapsed_s) | provenance(spectrum)
    for line in notes:
        click.echo(plain(line), err=True)
    if as_json:
        left_out = {"skipped_rows": recording.skipped_rows, "first_skipped_line": recording.first_skipped_line}
        echo_json(document | left_out | {"refused_samples": meter.refused, "notes": notes})
        return
    # Only people pay for loading the tables.
    from edge.cli._tables import checks_table, design_tables, facts, measured_rows, phases_table, show, statistic

    show(
        facts(str(request.path), measured_rows(document)),
        phases_table(document["phases"]),
        *(design_tables(document["design"]) if whole_sheet else [checks_table(document["design"])]),
        statistic(axis.screw) if axis.screw.dynamic_load_rating_n else "For life, add --dynamic-load-rating-n.",
    )


def _count(meter: Meter, parts: Iterator[tuple[str, Readings]]) -> dict[str, Spectrum]:
    days: defaultdict[str, Spectrum] = defaultdict(Spectrum)
    day = ""
    for day, readings in parts:
        if batch := meter.feed(readings):
            days[day] += batch.spectrum
    if batch := meter.flush():
        days[day] += batch.spectrum
    return days
