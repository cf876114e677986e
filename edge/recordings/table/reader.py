"""A table as batches of readings, in bounded memory."""

import hashlib
from collections.abc import Iterator

import numpy as np

from edge.errors import InputError
from edge.life.arrays import Flags, Floats
from edge.measure.readings import Readings
from edge.measure.units import Units
from edge.recordings.file import InputFile
from edge.recordings.request import Request
from edge.recordings.stamps import StampReader
from edge.recordings.table.columns import date_column
from edge.recordings.table.finding import find_table
from edge.recordings.table.plan import Clock, make_plan
from edge.recordings.table.rows import RowReader, Rows
from edge.recordings.text import listed
from edge.recordings.timing import Series, aligned, joined, paced

_BATCH_ROWS = 50_000  # at least; a block of a wide file has few rows


class TableRecording:
    def __init__(self, file: InputFile, request: Request, digest: bool) -> None:
        self._table = table = find_table(file)
        self._plan = plan = make_plan(table, request)
        self.notes = table.notes
        self.units = Units(**{kind: channel.unit for kind, channel in plan.channels.items()})
        self.skipped_rows = 0
        self.first_skipped_line: int | None = None

        self._clocks = list(dict.fromkeys(channel.clock for channel in plan.channels.values()))
        times = [clock.column for clock in self._clocks if clock]
        self._stamps = StampReader(table.name, request.date_order)
        self._reader = RowReader(
            table.name,
            table.layout,
            [c.column.index for c in plan.channels.values()] + [c.index for c in times if not c.has_stamps],
            {c.index: (self._stamps, date_column(table.layout, c)) for c in times if c.has_stamps},
            request.decimal,
            0 if plan.is_ragged else table.layout.min_cells,
        )
        self._hash = hashlib.sha256() if digest else None
        self._tail = _Tail()
        self._rows_read = 0
        self._rows_used = 0

        parts = filter(len, aligned(table.name, self._read(), self.notes))
        self.period_s, self._parts = (plan.period_s, parts) if plan.period_s else paced(table.name, parts, self.notes)

    def batches(self) -> Iterator[Readings]:
        for part in _gathered(self._parts):
            self._rows_used += len(part)
            after_break = part.after_break if part.after_break.any() else None
            yield Readings(time_s=part.time_s, after_break=after_break, **part.signals)
        self._finish()

    @property
    def started_at(self) -> float | None:
        clock = self._clocks[0]
        if clock is None:
            return None
        return self._stamps.started_at if clock.column.has_stamps else clock.started_at

    @property
    def digest(self) -> str:
        """SHA-256 of the rows' text, the same in any compression, Unicode form and line end."""
        assert self._hash is not None, "the recording was opened without digest=True"
        return self._hash.hexdigest()

    def _blocks(self) -> Iterator[bytes]:
        for block in self._table.blocks:
            if self._hash:
                self._hash.update(block)
            yield block

    def _read(self) -> Iterator[list[Series]]:
        """For each block, the readable samples of each time column."""
        for rows in self._reader.read(self._blocks()):
            parts, masks = zip(*(self._series(rows, clock) for clock in self._clocks), strict=True)
            self._rows_read += len(rows.lines)
            used = np.logical_or.reduce(masks)
            if used.any():
                last = len(used) - int(used[::-1].argmax())
                self._skip(self._tail.rows, self._tail.first_line)
                skipped = rows.lines[:last][~used[:last]]
                self._skip(len(skipped), int(skipped[0]) if len(skipped) else None)
                self._tail = _Tail()
                self._tail.add(rows, last)
                overruns = self._reader.overrun_lines
                self._reader.overrun_lines = [line for line in overruns if line > rows.lines[last - 1]]
                yield list(parts)
            else:
                self._tail.add(rows, 0)

    def _series(self, rows: Rows, clock: Clock | None) -> tuple[Series, Flags]:
        signals = {
            kind: _scaled(rows.values[channel.column.index], channel.factor)
            for kind, channel in self._plan.channels.items()
            if channel.clock == clock
        }
        time_s = self._time_s(rows, clock)
        readable = np.isfinite(sum(signals.values(), time_s))
        series = Series(time_s, signals, np.zeros(len(time_s), bool))
        if not readable.all():
            series = series[readable]
        if self._reader.overrun_lines:
            after = np.searchsorted(rows.lines[readable], self._reader.overrun_lines)
            series.after_break[after[after < len(series)]] = True
        return series, readable

    def _time_s(self, rows: Rows, clock: Clock | None) -> Floats:
        if clock is None:
            assert self._plan.period_s is not None
            return (self._rows_read + np.arange(len(rows.lines), dtype=np.float64)) * self._plan.period_s
        values = rows.values[clock.column.index]
        # One origin for all, or channels that start at different times would be shifted.
        origin = self._clocks[0].origin if self._clocks[0] else 0.0
        return _scaled(values - origin if origin else values, clock.factor)

    def _skip(self, count: int, first_line: int | None) -> None:
        self.skipped_rows += count
        if count and self.first_skipped_line is None:
            self.first_skipped_line = first_line

    def _finish(self) -> None:
        if not self._rows_used:
            titles = listed(dict.fromkeys(channel.column.title for channel in self._plan.channels.values()))
            raise InputError(
                f"{self._table.name}: from line {len(self._table.layout.preamble) + 1} on, no row has a time "
                f"and a number in each of {titles}; name no columns to see what they hold"
            )
        if not self._plan.is_ragged:
            self._skip(self._tail.damaged_rows, self._tail.first_line)
        if line := self._reader.next_table_line:
            self.notes.append(f"Another table starts at line {line}; it was not read.")
        elif self._tail.prose_line and not self._plan.is_ragged:
            self.notes.append(f"The text from line {self._tail.prose_line} on is no part of the table.")
        if self._stamps.order_is_open:
            self.notes.append("Day and month cannot be told apart. That changes no figure; --date-order settles it.")


class _Tail:
    """The unusable rows since the last good one: left out if another follows, else perhaps a trailer."""

    def __init__(self) -> None:
        self.rows = 0
        self.damaged_rows = 0  # those above the first line of words
        self.first_line: int | None = None
        self.prose_line: int | None = None

    def add(self, rows: Rows, start: int) -> None:
        lines, is_prose = rows.lines[start:], rows.is_prose[start:]
        if not len(lines):
            return
        self.rows += len(lines)
        self.first_line = self.first_line or int(lines[0])
        if self.prose_line is None:
            self.damaged_rows += int(is_prose.argmax()) if is_prose.any() else len(lines)
            self.prose_line = int(lines[is_prose.argmax()]) if is_prose.any() else None


def _gathered(parts: Iterator[Series]) -> Iterator[Series]:
    held: list[Series] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) >= _BATCH_ROWS:
            yield joined(held)
            held = []
    if held:
        yield joined(held)


def _scaled(values: Floats, factor: float) -> Floats:
    return values if factor == 1 else values * factor
