"""Where the table lies in a file, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass

from edge.errors import InputError
from edge.recordings._labels import is_unit
from edge.recordings._numbers import is_missing, is_number
from edge.recordings._stamps import is_date, is_stamp
from edge.recordings._text import SEPARATORS, cell_at, folded, is_comment, split

_VALUE, _TEXT, _EMPTY = "v", "t", "-"
_SAMPLE_LINES = 120
_SAMPLE_ROWS = 300
_HEADER_LINES = 60
_NAME_KEYS = ("name", "names", "signal", "signal name", "channel name")


@dataclass(frozen=True)
class Column:
    index: int
    names: tuple[str, ...]  # from the rows of names, top first
    labels: tuple[str, ...]  # those and every cell between them and the data
    cells: tuple[str, ...]  # its first values

    @property
    def name(self) -> str:
        return " / ".join([name for name in self.names if not is_unit(name)] or self.names)

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"

    @property
    def has_stamps(self) -> bool:
        return bool(self.cells) and is_stamp(self.cells[0])


@dataclass(frozen=True)
class Layout:
    separator: str
    preamble: list[str]  # every line above the data
    columns: list[Column]
    rows: list[list[str]]  # the first of the data
    min_cells: int  # a row with fewer has lost some
    names_fit: bool  # False if the header has not one name for each column


def find_layout(name: str, lines: list[str]) -> Layout:
    """The layout of a file that begins with `lines`."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    if not filled:
        raise InputError(f"{name} has no rows of data")
    found = _find_separator(filled[:: len(filled) // _SAMPLE_LINES + 1])
    if found is None:
        raise InputError(f"{name} is not a table: no rows with two or more numbers were found")
    separator, shape = found
    places = [index for index, kind in enumerate(shape) if kind == _VALUE]
    start, rows = _find_rows(lines, separator, places)
    if not rows:
        raise InputError(f"{name} is not a table: its rows have no columns in common")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    cells = [
        tuple(cell for row in rows if _kind(cell := cell_at(row, index)) == _VALUE)
        for index in range(max(map(len, rows)))
    ]
    places = [index for index, values in enumerate(cells) if len(values) > len(rows) / 2] or places
    names, below = _find_header(lines[:start], separator, places, width)
    named = max(map(len, names), default=0)
    columns = [
        Column(
            index,
            _cells_of(names, index),
            _cells_of(names + below, index),
            cells[index] if index < len(cells) else (),
        )
        for index in range(max(width, named))
    ]
    fits = not names or (named == width if separator == " " else named > places[-1])
    return Layout(separator, lines[:start], columns, rows, min(width, places[-1] + 1), fits)


def _cells_of(rows: list[list[str]], index: int) -> tuple[str, ...]:
    return tuple(cell for row in rows if (cell := cell_at(row, index)))


def _kind(cell: str) -> str:
    if is_number(cell) or is_stamp(cell) or is_date(cell):
        return _VALUE
    return _EMPTY if is_missing(cell) else _TEXT


def _shape(cells: list[str]) -> str:
    return "".join(map(_kind, cells)).rstrip(_EMPTY)


def _purity(shape: str) -> float:
    return shape.count(_VALUE) / (shape.count(_VALUE) + shape.count(_TEXT))


def _find_separator(lines: list[str]) -> tuple[str, str] | None:
    """The separator, and the kinds of cell in a usual row."""
    usual: dict[str, str] = {}
    rows: dict[str, int] = {}
    for separator in SEPARATORS:
        shapes = Counter(_shape(split(line, separator)) for line in lines if separator in line)
        # Lists of parameters can outnumber the data, but are mostly words.
        weights = {s: n * s.count(_VALUE) * _purity(s) ** 2 for s, n in shapes.items() if s.count(_VALUE) > 1}
        if weights:
            usual[separator] = max(weights, key=weights.__getitem__)
            rows[separator] = sum(shapes[shape] for shape in weights)
    likely = [separator for separator in usual if rows[separator] > max(rows.values()) / 2]
    if not likely:
        return None
    # Commas and spaces also stand inside cells, so the other separators go first.
    best = " " if likely == [",", " "] and _purity(usual[" "]) >= _purity(usual[","]) else likely[0]
    return best, usual[best]


def _find_rows(lines: list[str], separator: str, places: list[int]) -> tuple[int, list[list[str]]]:
    """The index of the first line of data, and the first rows."""
    start = 0
    rows: list[list[str]] = []
    for index, line in enumerate(lines):
        if is_comment(line):
            continue
        cells = split(line, separator)
        kinds = [_kind(cell_at(cells, place)) for place in places]
        if _TEXT not in kinds and kinds.count(_VALUE) >= max(2, len(places) / 2):
            start = start if rows else index
            rows.append(cells)
            if len(rows) == _SAMPLE_ROWS:
                break
        elif 0 < len(rows) <= 2 and set(kinds) == {_TEXT} and _heads_more(lines, index, separator, places):
            rows = []  # those were settings, above the real header
    for index in reversed(range(start)):
        if _is_damaged_row(split(lines[index], separator), places) and not is_comment(lines[index]):
            start = index
        elif lines[index].strip():
            break
    return start, rows


def _heads_more(lines: list[str], index: int, separator: str, places: list[int]) -> bool:
    following = [split(line, separator) for line in lines[index + 1 : index + 6]]
    has_data = any(all(_kind(cell_at(row, place)) == _VALUE for place in places) for row in following)
    return has_data and lines[index] not in lines[:index]


def _is_damaged_row(cells: list[str], places: list[int]) -> bool:
    """Whether a line just above the data is data too, to be counted as left out."""
    first = cell_at(cells, places[0])
    has_values = any(_kind(cell_at(cells, place)) == _VALUE for place in places)
    return has_values and (is_missing(first) or re.match(r"\W{0,2}\d", first) is not None)


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^\s*(?:#+|//|%)\s*(?=[\w\"])", "", line)
    cells = split(line, separator)
    if separator != " " or len(cells) == width:
        return cells
    # Names that hold spaces are set apart by wider gaps; a date and its time are one column.
    wide = re.split(r"\s{2,}|\t", line.strip())
    joined = split(re.sub(r"(?i)\b(?:date|datum)\s+(?=time|zeit|uhrzeit)", "", line), " ")
    return next((option for option in (wide, joined) if len(option) == width), cells)


def _find_header(
    lines: list[str], separator: str, places: list[int], width: int
) -> tuple[list[list[str]], list[list[str]]]:
    """The rows of names, and the rows between them and the data."""
    rows = [_header_cells(line, separator, width) for line in lines[-_HEADER_LINES:] if line.strip()]
    rows = [row for row in rows if len(row) > 1]

    def words(row: list[str]) -> list[str]:
        cells = (cell_at(row, place) for place in places)
        return [cell for cell in cells if _kind(cell) == _TEXT and not cell.startswith("0x")]

    def is_full(row: list[str]) -> bool:
        return len(words(row)) == len(places) and not row[0].endswith(":")

    wordy = [i for i, row in enumerate(rows) if len(words(row)) > len(places) / 2 or is_full(row)]
    wordy = wordy or [i for i, row in enumerate(rows) if len(words(row)) == len(places) - 1 and not row[0]]
    if not wordy:
        return [], []
    # Scopes write a row for each property of the channels, with its key above the time column.
    keyed = [i for i in wordy if folded(rows[i][0]) in _NAME_KEYS and is_full(rows[i])]
    keyed = [i for i in keyed if all(row[0] and len(row) >= len(rows[i]) - 1 for row in rows[i:])]
    if keyed and places[0] == 0 and len(rows) - keyed[-1] != 2:
        return [rows[keyed[-1]]], rows[keyed[-1] + 1 :]
    named = [i for i in wordy if sum(not is_unit(cell) for cell in words(rows[i])) >= len(places) / 2]
    last = named[-1] if named and named[-1] >= wordy[-1] - 2 else wordy[-1]
    first = last - 1 if last and is_full(rows[last - 1]) and len(rows[last - 1]) == len(rows[last]) else last
    return rows[first : last + 1], rows[last + 1 :]
