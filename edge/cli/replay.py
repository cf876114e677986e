"""`screwlife replay`."""

import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime

import click
import numpy as np

from edge.cli import _stored
from edge.cli._axis import AxisChoice, axis_from, axis_options
from edge.cli._options import echo_json, json_option
from edge.cli._recording import opened, recording_options, show_columns
from edge.cli._tables import checks_table, design_tables, facts, measured_rows, phases_table, show, statistic
from edge.config import load_config
from edge.config.checks import check_load_unit
from edge.documents import duty_document
from edge.errors import InputError
from edge.life.duty import Duty
from edge.life.figures import provenance
from edge.life.meter import Meter
from edge.life.readings import Readings
from edge.life.spectrum import Spectrum
from edge.recordings.request import Request
from edge.store import log, maintenance
from edge.store.times import utc_day
from edge.wording import plain

_DAY_S = 86_400
_DATE = click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])


@click.command()
@recording_options
@axis_options
@click.option("--design", "whole_sheet", is_flag=True, help="Show the whole design check, not only the verdicts.")
@click.option("--store", is_flag=True, help="Add the recording to the configured axis's history; needs --date.")
@click.option("--date", "began", type=_DATE, metavar="YYYY-MM-DD", help="When the recording began, in UTC.")
@_stored.note_option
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
    if store and (began is None or axis_choice.flags):
        raise InputError("--store needs --date YYYY-MM-DD, and takes the screw from --config alone, not from flags")
    if not store and (began or note):
        raise InputError("--date and --note only go with --store; add that, or leave them out")
    axis = axis_from(axis_choice, needs_rating=False)
    began_s = began.replace(tzinfo=began.tzinfo or UTC).timestamp() if began else None

    with opened(request, digest=store) as recording:
        check_load_unit(recording.units.load, axis.drivetrain, "--load-unit")
        meter = Meter(axis, recording.units, recording.period_s)
        days = _count(meter, recording.batches(), began_s)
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
        raise InputError(
            f"{request.path}: no stretch of time could be counted; check the time column. {' '.join(notes)}"
        )
    if began_s is not None:
        if began_s > time.time():
            raise InputError("--date lies in the future; give the day on which the recording began")
        entry = log.Entry(
            _stored.now(), "imported", f"Stored {plain(request.path.name)} at {min(days)}.", note, recording.digest
        )
        config = load_config(axis_choice.config_path)
        name, _ = config.pick(axis_choice.axis_name)
        with _stored.writing(config, create=True) as db:
            maintenance.store_recording(db, _stored.open_ledger(db, name), days, meter.elapsed_s, entry)
        notes.append(f"Added to the history of axis {name} at {min(days)}.")

    document = duty_document(axis, Duty.from_spectrum(spectrum), meter.elapsed_s) | provenance(spectrum)
    for line in notes:
        click.echo(plain(line), err=True)
    if as_json:
        left_out = {"skipped_rows": recording.skipped_rows, "first_skipped_line": recording.first_skipped_line}
        echo_json(document | left_out | {"refused_samples": meter.refused, "notes": notes})
        return
    show(
        facts(str(request.path), measured_rows(document)),
        phases_table(document["phases"]),
        *(design_tables(document["design"]) if whole_sheet else [checks_table(document["design"])]),
        statistic(axis.screw) if axis.screw.dynamic_load_rating_n else "For life, add --dynamic-load-rating-n.",
    )


def _count(meter: Meter, batches: Iterator[Readings], began_s: float | None) -> dict[str, Spectrum]:
    """A spectrum for each day from `began_s` on; without that, just one."""
    days: defaultdict[str, Spectrum] = defaultdict(Spectrum)
    day = ""
    parts = ((day, readings) for readings in batches) if began_s is None else _by_day(batches, began_s)
    for day, readings in parts:
        if batch := meter.feed(readings):
            days[day] += batch.spectrum
    if batch := meter.flush():
        days[day] += batch.spectrum
    return days


def _by_day(batches: Iterator[Readings], began_s: float) -> Iterator[tuple[str, Readings]]:
    """The recording's own time runs on from `began_s`; a step back in it takes none."""
    now_s, last_s = began_s, np.inf
    for readings in batches:
        clock_s = now_s + np.diff(readings.time_s, prepend=last_s).clip(0).cumsum()
        now_s, last_s = clock_s[-1], readings.time_s[-1]
        if now_s > time.time() + _DAY_S:
            raise InputError("from this --date the recording runs into the future; check --date and --time-unit")
        starts = np.flatnonzero(np.diff(clock_s // _DAY_S, prepend=-np.inf)).tolist()
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            columns = {name: None if all_ is None else all_[start:end] for name, all_ in vars(readings).items()}
            yield str(utc_day(clock_s[start])), Readings(**columns)  # type: ignore[arg-type]
