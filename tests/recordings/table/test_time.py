from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from tests.recordings.saving import read, save

NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC)
OVER_MIDNIGHT = [NEW_YEAR + timedelta(seconds=step / 2 - 1) for step in range(5)]


def timed(folder, cells, name="time", separator=";", **choices):
    rows = "".join(f"{cell}{separator}100{separator}5\n" for cell in cells)
    return read(save(folder, separator.join([name, "speed_rpm", "load_n\n"]) + rows), **choices)


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d-%H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        '"%d %b %Y %H:%M:%S.%f"',
        '"%B %d, %Y %H:%M:%S.%f"',
        "%H:%M:%S.%f",
        "%H:%M:%S:%f",
        "%I:%M:%S.%f %p",
        "%M:%S.%f",
    ],
)
def test_timestamps_over_midnight(tmp_path, form, separator):
    found = timed(tmp_path, [moment.strftime(form) for moment in OVER_MIDNIGHT], separator=separator)
    assert np.diff(found.time_s) == pytest.approx([0.5] * 4)
    assert found.period_s == pytest.approx(0.5)


@given(st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)), min_size=2, max_size=9, unique=True))
def test_iso_timestamps_agree_with_the_calendar(tmp_path, moments):
    moments.sort()
    found = timed(tmp_path, [moment.isoformat() + "+05:30" for moment in moments])
    expected_s = [(after - moments[0]).total_seconds() for after in moments]
    assert np.subtract(found.time_s, found.time_s[0]) == pytest.approx(expected_s, abs=1e-5)
    assert found.started_at == pytest.approx(moments[0].replace(tzinfo=UTC).timestamp() - 19_800, abs=1e-5)


def test_a_change_of_zone_is_no_jump(tmp_path):
    found = timed(tmp_path, ["2026-03-29T01:59:59+01:00", "2026-03-29T03:00:00+0200", "2026-03-29T01:00:01Z"])
    assert np.diff(found.time_s).tolist() == [1, 1]


def test_a_time_without_a_zone_is_local(tmp_path):
    found = timed(tmp_path, ["2026-07-01 12:00:00", "2026-07-01 12:00:01"])
    assert found.started_at == datetime(2026, 7, 1, 12).timestamp()


@pytest.mark.parametrize(("time", "separator"), [(None, ";"), ("Date", ";"), ("Time", ";"), (None, " ")])
def test_dates_in_a_column_of_their_own(tmp_path, time, separator):
    cells = [f"{day}.03.2026{separator}08:00:0{second}" for day, second in ((13, 0), (13, 1), (15, 2))]
    found = timed(tmp_path, cells, f"Date{separator}Time", separator, time=time)
    assert np.diff(found.time_s).tolist() == [1, 2 * 86_400 + 1]


def test_day_and_month_need_the_flag_once_the_date_changes(tmp_path):
    cells = ["01/02/2026 08:00:00", "01/02/2026 08:00:01", "02/02/2026 08:00:01"]
    with pytest.raises(InputError, match=r"line 4: 02/02/2026 .* --date-order"):
        timed(tmp_path, cells)
    assert np.diff(timed(tmp_path, cells, date_order="day-first").time_s).tolist() == [1, 86_400]
    assert np.diff(timed(tmp_path, cells, date_order="month-first").time_s).tolist() == [1, 31 * 86_400]
    one_day = timed(tmp_path, cells[:2])
    assert one_day.started_at is None and "--date-order" in one_day.notes


@pytest.mark.parametrize(
    ("name", "per_s", "zero"),
    [("time", 1, 0), ("time", 1e3, 0), ("time_us", 1e6, 0), ("time", 1e9, 0), ("t [ms]", 1e7, 11_644_473_600)],
)
def test_epoch_times_are_known_by_their_size(tmp_path, name, per_s, zero):
    found = timed(tmp_path, [f"{(NEW_YEAR.timestamp() + zero + step) * per_s:.0f}" for step in range(3)], name)
    assert found.time_s == pytest.approx([0, 1, 2], abs=1e-5)
    assert found.started_at == pytest.approx(NEW_YEAR.timestamp(), abs=1e-3)


def test_a_spreadsheets_day_numbers_need_their_unit(tmp_path):
    cells = [f"{46_023 + step / 86_400:.10f}" for step in range(3)]
    with pytest.raises(InputError, match="--time-unit"):
        timed(tmp_path, cells)
    found = timed(tmp_path, cells, time=("time", "d"))
    assert found.time_s == pytest.approx([0, 1, 2], abs=1e-4)
    assert found.started_at == NEW_YEAR.timestamp()


@pytest.mark.parametrize(
    ("name", "choice", "step_s"),
    [
        ("Time [ms]", None, 2e-3),
        ("Zeit in µs", None, 2e-6),
        ("t/min", None, 120),
        ("TimeStamp", None, 2),
        ("Time [ms]", ("1", "s"), 2),
        ("tick", ("tick", None, 0.01), 0.02),
    ],
)
def test_unit_of_numeric_time(tmp_path, name, choice, step_s):
    assert timed(tmp_path, [0, 2, 4], name, time=choice).time_s == pytest.approx([0, step_s, 2 * step_s])


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("Time [cycles]", [0, 1], "unit of Time .cycles. is not clear"),
        ("index", [0, 1], "give --time COLUMN, or --rate HZ"),
        ("time", [7, 7, 7], "never advances"),
        ("time", ["12:30", "12:31"], "line 2: 12:30 may be hours and minutes, or minutes and seconds"),
    ],
)
def test_unclear_time_is_refused(tmp_path, name, cells, message):
    with pytest.raises(InputError, match=message):
        timed(tmp_path, cells, name)


@pytest.mark.parametrize("line", ["Sampling time interval(ms),0.5", "# sample rate: 2 kHz", "Abtastzeit;500;µs"])
def test_a_stated_period_stands_in_for_a_time_column(tmp_path, line):
    found = read(save(tmp_path, f"{line}\nspeed_rpm,load_n\n1,1\n2,2\n3,3\n"))
    assert found.time_s == pytest.approx([0, 0.0005, 0.001])
    assert "0.0005 s" in found.notes


def test_gaps_and_steps_back_are_passed_on(tmp_path):
    assert timed(tmp_path, [0, 1, 2, 60, 61, 0, 1, 1, 2, 3, 4]).time_s == [0, 1, 2, 60, 61, 0, 1, 1, 2, 3, 4]


def test_rows_that_share_a_timestamp_are_spread(tmp_path):
    tenths = [*range(7, 53), *range(206, 244)]
    found = timed(tmp_path, [f"10:00:{tenth // 10:02}" for tenth in tenths])
    assert found.time_s == pytest.approx([36_000 + tenth / 10 for tenth in tenths], abs=1e-6)
    assert found.period_s == pytest.approx(0.1)
    assert "spread evenly" in found.notes


def test_the_corners_of_a_drawn_profile_are_not_spread(tmp_path):
    text = "time_s,speed_rpm,load_n\n0,10,5\n2,10,5\n2,90,1\n4,90,1\n4,10,7\n6,10,7\n"
    assert read(save(tmp_path, text)).time_s == [0, 2, 2, 4, 4, 6]
