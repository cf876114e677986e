"""The formats of recordings, and opening a file in the one that fits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from edge.recordings.file import InputFile, Progress, open_file
from edge.recordings.recording import FirstLook, Recording
from edge.recordings.request import Request
from edge.recordings.table import first_look as table_look
from edge.recordings.table.reader import TableRecording


class Format(NamedTuple):
    fits: Callable[[bytes], bool]  # by the file's first bytes
    read: Callable[[InputFile, Request, bool], Recording]  # the last says whether a digest is wanted
    first_look: Callable[[InputFile, Request], FirstLook]


# The first that fits is taken. A table has no mark of its own, so it comes last.
FORMATS = (Format(lambda _head: True, TableRecording, table_look.first_look),)


@contextmanager
def open_recording(request: Request, digest: bool = False, progress: Progress | None = None) -> Iterator[Recording]:
    # Freeing one big array makes glibc keep its heap between batches, which saves a third of replay's CPU time.
    np.empty(24 << 20, np.uint8)
    with open_file(request.path, progress) as file:
        yield _format_of(file).read(file, request, digest)


def first_look(request: Request) -> FirstLook:
    with open_file(request.path) as file:
        return _format_of(file).first_look(file, request)


def _format_of(file: InputFile) -> Format:
    return next(one for one in FORMATS if one.fits(file.head))
