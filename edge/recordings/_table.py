"""A source with its layout found, ready to be read from the first row of data."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from edge.recordings._layout import Layout, find_layout
from edge.recordings._source import Source
from edge.recordings._text import decode_lines, shown

_HEAD_BYTES = 1 << 19


@dataclass(frozen=True)
class Table:
    name: str
    layout: Layout
    blocks: Iterator[bytes]
    notes: list[str]


def find_table(source: Source) -> Table:
    notes = []
    if source.is_workbook:
        sheets = source.sheets()
        title = max(sheets, key=lambda sheet: len(sheets[sheet]), default="")
        blocks = iter([sheets.get(title, b"")])
        if len(sheets) > 1:
            notes.append(f"The workbook's largest sheet, {shown(title)}, was read.")
    else:
        blocks = source.blocks()
    head = b""
    while len(head) < _HEAD_BYTES and (block := next(blocks, None)) is not None:
        head += block
    layout = find_layout(source.name, decode_lines(head[: head.find(b"\n", _HEAD_BYTES) + 1 or None]))
    data = head.split(b"\n", len(layout.preamble))[-1]
    return Table(source.name, layout, itertools.chain([data], blocks), notes)
