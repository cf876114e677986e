"""The formats of recordings, and opening a file in the one that fits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from edge.recordings import json_lines, parquet, shdr, sinumerik_edge, sinumerik_trace, workbook
from edge.recordings.file import InputFile, Progress, open_file
from edge.recordings.recording import FirstLook, Recording
from edge.recordings.request import Request
from edge.recordings.table import first_look as table_look
from edge.recordings.table import text_table
from edge.recordings.table.base import Table
from edge.recordings.table.reader import TableRecording
from edge.recordings.table.shapes import shaped


class Format(NamedTuple):
    fits: Callable[[InputFile], bool]  # by how the file begins
    open_table: Callable[[InputFile, Request], Table]


# The first that fits is taken. A table of text has no mark of its own, so it comes last.
FORMATS = (
    Format(workbook.fits, workbook.open_table),
    Format(parquet.fits, parquet.open_table),
    Format(sinumerik_edge.fits, sinumerik_edge.open_table),
    Format(sinumerik_trace.fits, sinumerik_trace.open_table),
    Format(json_lines.fits, json_lines.open_table),
    Format(shdr.fits, shdr.open_table),
    Format(lambda _file: True, text_table.open_table),
)


@contextmanager
def open_recording(request: Request, digest: bool = False, progress: Progress | None = None) -> Iterator[Recording]:
    # Freeing one big array makes glibc keep its heap between batches, which saves a third of replay's CPU time.
    np.empty(24 << 20, np.uint8)
    with open_file(request.path, progress, digest) as file:
        yield TableRecording(shaped(_table_of(file, request), request), request)


def first_look(request: Request) -> FirstLook:
    with open_file(request.path) as file:
        return table_look.first_look(_table_of(file, request), request)


def _table_of(file: InputFile, request: Request) -> Table:
    workbook.check_sheet_flag(file, request.sheet)
    return next(one for one in FORMATS if one.fits(file)).open_table(file, request)
