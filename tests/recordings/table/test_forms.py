"""However a table was saved, it gives the clean file's figures."""

import openpyxl
import pytest

from tests.recordings.saving import FORMS, save
from tests.support.programs import screwlife_json

SCREW = ("--lead-mm", 10, "--dynamic-load-rating-n", 106_600)
RECORDING = [
    ["time_s", "speed_rpm", "load_n"],
    ["0", "1200", "1000"],
    ["0.25", "1200", "-2000.5"],
    ["0.5", "-600", "3000"],
    ["0.75", "-600", "1000"],
]
REXROTH_DUTY = [
    ["load_n", "speed_rpm", "time_percent"],
    ["50000.0", "10", "6"],
    ["25000.0", "30", "22"],
    ["-8000.0", "100", "47"],
    ["2000.0", "1000", "25"],
]


def check_recording(path):
    """The samples stand for 2.5, 5, 2.5 and 1.25 revolutions."""
    figures = screwlife_json("replay", path, "--speed", "speed_rpm", "--load", "load_n", *SCREW)
    assert figures["observed_s"] == pytest.approx(0.75)
    assert figures["revolutions"] == pytest.approx(11.25)
    assert figures["f_m_n"] == pytest.approx(((3.75e9 + 5 * 2000.5**3 + 2.5 * 27e9) / 11.25) ** (1 / 3))
    assert figures["skipped_rows"] == 0


def check_duty(path):
    figures = screwlife_json("calc", path, *SCREW)
    assert (figures["f_m_n"], figures["n_m_rpm"]) == pytest.approx((8755.70, 304.2), rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_recording(tmp_path, form):
    check_recording(save(tmp_path, FORMS[form](RECORDING)))


@pytest.mark.parametrize("form", FORMS)
def test_duty_table(tmp_path, form):
    check_duty(save(tmp_path, FORMS[form](REXROTH_DUTY)))


@pytest.mark.parametrize(("rows", "check"), [(RECORDING, check_recording), (REXROTH_DUTY, check_duty)])
def test_workbook_with_a_cover_sheet_and_a_title(tmp_path, rows, check):
    book = openpyxl.Workbook()
    book.active.append(["Mill 1"])
    sheet = book.create_sheet("Table")
    for row in [["Axis X"], [], [None, *rows[0]], *([None, *map(float, row)] for row in rows[1:])]:
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    check(tmp_path / "table.xlsx")
