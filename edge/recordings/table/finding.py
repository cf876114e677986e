"""A file with its layout found, ready to be read from the first row of data."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from edge.recordings.file import InputFile
from edge.recordings.table.layout import Layout, find_layout
from edge.recordings.table.workbook import is_workbook, read_sheets
from edge.recordings.text import decode_lines, shown

_HEAD_BYTES = 1 << 19


@dataclass(frozen=True)
class Table:
    name: str
    layout: Layout
    blocks: Iterator[bytes]
    notes: list[str]


def find_table(file: InputFile) -> Table:
    notes = []
    if is_workbook(file):
        sheets = read_sheets(file.name, file.chunks())
        title = max(sheets, key=lambda sheet: len(sheets[sheet]), default="")
        blocks = iter([sheets.get(title, b"")])
        if len(sheets) > 1:
            notes.append(f"The workbook's largest sheet, {shown(title)}, was read.")
    else:
        blocks = file.blocks()
    head = b""
    while len(head) < _HEAD_BYTES and (block := next(blocks, None)) is not None:
        head += block
    layout = find_layout(file.name, decode_lines(head[: head.find(b"\n", _HEAD_BYTES) + 1 or None]))
    data = head.split(b"\n", len(layout.preamble))[-1]
    return Table(file.name, layout, itertools.chain([data], blocks), notes)
