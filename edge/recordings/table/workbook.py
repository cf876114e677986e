"""A spreadsheet's sheets as comma-separated lines, one for each row."""

import csv
import datetime
import io
import zipfile
from collections.abc import Iterable

from edge.errors import InputError
from edge.recordings.file import InputFile

_MAX_BYTES = 64 << 20  # unpacked; a workbook cannot be streamed
_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(file: InputFile) -> bool:
    return file.head.startswith(_MARKS)


def read_sheets(name: str, chunks: Iterable[bytes]) -> dict[str, bytes]:
    """The visible ones."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum  # only workbooks pay for it

    too_big = InputError(f"{name}: a workbook may hold {_MAX_BYTES >> 20} MiB; save the sheet as CSV")
    file = io.BytesIO()
    for chunk in chunks:
        if file.write(chunk) and file.tell() > _MAX_BYTES:
            raise too_big
    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                    raise too_big
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        return {
            sheet.name: _as_csv(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (CalamineError, zipfile.BadZipFile):
        raise InputError(f"{name} is not a table or a readable workbook; unpack it, or save it as CSV") from None


def _as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _as_text(cell: object) -> str:
    if type(cell) is datetime.date:  # midnight comes without its time
        return f"{cell} 00:00:00"
    return " ".join(str(cell).split())
