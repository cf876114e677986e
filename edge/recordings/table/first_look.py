"""What a table holds, and a guess at which columns to choose."""

import re

import numpy as np

from edge.recordings.file import InputFile
from edge.recordings.labels import stated_period_s, unit_in
from edge.recordings.numbers import is_number
from edge.recordings.recording import ColumnSummary, FirstLook
from edge.recordings.request import Request
from edge.recordings.table.columns import channel_clocks, matching_columns, time_columns
from edge.recordings.table.finding import Table, find_table
from edge.recordings.table.layout import Column, Layout
from edge.recordings.table.plan import stated_unit
from edge.recordings.table.rows import RowReader
from edge.recordings.text import folded, shown

_LOOK_BYTES = 8 << 20
_WORDS = {
    "speed": "speed|veloc|vel\\b|velo|rpm|drehzahl|geschw|vitesse",
    "position": "pos|travel|weg\\b|lage",
    "load": "force|load|kraft|forza|torque|moment|coppia|couple|current|strom",
}
_MEASURED = re.compile("act|feedback|meas|\\bist|effettiv")
_INDIRECT = re.compile("comm?and|cmd|set|soll|demand|target|ref|current|strom")
_UNFIT = re.compile("err|limit|fehler")


def first_look(file: InputFile, request: Request) -> FirstLook:
    table = find_table(file)
    layout = table.layout
    numeric = [column.index for column in layout.columns if column.cells and is_number(column.cells[0])]
    blocks, size = [], 0
    while size < _LOOK_BYTES and (block := next(table.blocks, None)) is not None:
        blocks.append(block)
        size += len(block)
    rows, ranges = _ranges(table, numeric, blocks, request.decimal) if numeric else (0, {})
    is_complete = next(table.blocks, None) is None
    summaries = [
        ColumnSummary(
            column.index + 1,
            shown(column.name, 200) if layout.names_fit else "",
            _any_unit(column) if layout.names_fit else None,
            ranges[column.index][0] if column.index in ranges else None,
            ranges[column.index][1] if column.index in ranges else None,
            shown(next((row[column.index] for row in layout.rows if column.index < len(row)), "")),
        )
        for column in layout.columns
    ]
    moving = [layout.columns[index] for index, (low, high) in ranges.items() if low or high]
    return FirstLook(summaries, rows, is_complete, _likely_flags(layout, moving))


def _ranges(
    table: Table, numeric: list[int], blocks: list[bytes], decimal: str | None
) -> tuple[int, dict[int, tuple[float, float]]]:
    min_cells = 0 if channel_clocks(table.layout) else table.layout.min_cells
    parts = list(RowReader(table.name, table.layout, numeric, {}, decimal, min_cells).read(blocks))
    if not parts:
        return 0, {}
    values = np.hstack([[part.values[index] for index in numeric] for part in parts])
    is_row = np.isfinite(values).sum(axis=0) >= min(2, len(numeric))
    ranges = {
        index: (float(np.nanmin(column)), float(np.nanmax(column)))
        for index, column in zip(numeric, values[:, is_row], strict=True)
        if np.isfinite(column).any()
    }
    return int(is_row.sum()), ranges


def _any_unit(column: Column) -> str | None:
    units = (stated_unit(column, kind) for kind in ("time", *_WORDS))
    return next((unit.base if unit.factor == 1 else shown(unit.written) for unit in units if unit), None)


def _likely_flags(layout: Layout, columns: list[Column]) -> list[str]:
    times = time_columns(layout)
    flags = []
    if times and not channel_clocks(layout):
        flags += ["--time", _reference(layout, times[0])]
    if times and times[0].is_keyed and not stated_unit(times[0], "time"):
        flags += ["--time-unit", "UNIT"]
    if not times and not stated_period_s(layout.preamble):
        flags += ["--rate", "HZ"]
    free = [column for column in columns if column not in times and layout.names_fit]
    best = {kind: _likeliest(free, kind) for kind in _WORDS}
    for kind in ("position" if best["position"] and not best["speed"] else "speed", "load"):
        column = best[kind]
        flags += [f"--{kind}", _reference(layout, column) if column else "COLUMN"]
        if not (column and stated_unit(column, kind)):
            flags += [f"--{kind}-unit", "UNIT"]
    return flags


def _likeliest(columns: list[Column], kind: str) -> Column | None:
    def score(column: Column) -> int:
        name = folded(column.name).replace("_", " ")
        has_unit = any(unit_in(label, kind) for label in column.labels)
        evidence = 4 * bool(re.search(_WORDS[kind], name)) + 3 * has_unit
        if not evidence or _UNFIT.search(name):
            return 0
        return evidence + bool(_MEASURED.search(name)) - 2 * bool(_INDIRECT.search(name))

    return max(filter(score, columns), key=score, default=None)


def _reference(layout: Layout, column: Column) -> str:
    """A name that finds this column alone and is easy to type, or else its number."""
    for name in reversed(column.names if layout.names_fit else ()):
        is_plain = re.fullmatch(r"[A-Za-z][\w .\[\]()/%-]{0,40}", name, re.ASCII)
        if is_plain and name in column.name and matching_columns(layout, name) == [column]:
            return name
    return str(column.index + 1)
