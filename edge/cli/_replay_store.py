"""`replay --store`: a recording into an axis's history."""

import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from edge.cli import _stored
from edge.cli._axis import AxisChoice
from edge.config import load_config
from edge.errors import InputError
from edge.life.readings import Readings
from edge.life.spectrum import Spectrum
from edge.recordings.recording import Recording
from edge.store import log, maintenance
from edge.store.times import utc_day
from edge.wording import plain

_DAY_S = 86_400


def by_day(recording: Recording, began: datetime | None) -> Iterator[tuple[str, Readings]]:
    """The batches, cut at midnight. The recording's own time runs on from its start; a step back takes none."""
    now_s, last_s = None, np.inf
    for readings in recording.batches():
        now_s = _start_s(recording, began) if now_s is None else now_s
        clock_s = now_s + np.diff(readings.time_s, prepend=last_s).clip(0).cumsum()
        now_s, last_s = float(clock_s[-1]), readings.time_s[-1]
        if now_s > time.time() + _DAY_S:
            raise InputError("from this date the recording runs into the future; check --date and --time-unit")
        starts = np.flatnonzero(np.diff(clock_s // _DAY_S, prepend=-np.inf)).tolist()
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield str(utc_day(clock_s[start])), readings[start:end]


def _start_s(recording: Recording, began: datetime | None) -> float:
    start_s = began.replace(tzinfo=began.tzinfo or UTC).timestamp() if began else recording.started_at
    if start_s is None:
        raise InputError("the file does not say when it was recorded; give that day with --date YYYY-MM-DD")
    if not 0 <= start_s <= time.time():
        raise InputError("the recording's date lies in the future or before 1970; give the right one with --date")
    return start_s


def store_days(
    choice: AxisChoice, days: Mapping[str, Spectrum], elapsed_s: float, path: Path, digest: str, note: str
) -> str:
    """Gives the axis's name."""
    config = load_config(choice.config_path)
    name, _ = config.pick(choice.axis_name)
    entry = log.Entry(_stored.now(), "imported", f"Stored {plain(path.name)} at {min(days)}.", note, digest)
    with _stored.writing(config, create=True) as db:
        maintenance.store_recording(db, _stored.open_ledger(db, name), days, elapsed_s, entry)
    return name
