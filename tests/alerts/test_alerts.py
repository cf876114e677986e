import itertools
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace

from edge.alerts import upkeep
from edge.alerts.limits import LimitAlerts
from edge.alerts.settings import AlertSettings
from edge.alerts.standing import StandingAlerts
from edge.life.forecast import Forecast
from edge.measure.meter import Meter
from edge.measure.readings import Readings
from tests.support.duties import AXIS, FORCE

DEFAULTS = AlertSettings()
SCREW = replace(AXIS.screw, static_load_rating_n=40_000, max_linear_speed_m_per_min=10, nut_length_mm=50)


@pytest.fixture
def board():
    ids = itertools.count()
    return StandingAlerts("x", [], [], lambda: (str(next(ids)), "now"))


def story(board):
    return [(alert.kind, alert.state) for alert in board.take_changes()]


def play(board, load_n, speed_rpm, settings=DEFAULTS, batch=7, time_s=None):
    """At 100 Hz, against a static limit of 10,000 N and a speed limit of 1000 rpm."""
    load_n, speed_rpm = np.broadcast_arrays(np.array(load_n, float), np.array(speed_rpm, float))
    time_s = np.arange(len(load_n)) / 100 if time_s is None else time_s
    axis = replace(AXIS, screw=SCREW)
    meter, watchers = Meter(axis, FORCE, 0.01), (LimitAlerts(axis, settings), upkeep.ShortStrokes(SCREW, settings))
    for start in range(0, len(time_s), batch):
        samples = meter.feed(
            Readings(*(column[start : start + batch] for column in (time_s, load_n, speed_rpm)))
        ).samples
        for watcher in watchers:
            watcher.feed(samples, board)


def test_one_sample_over_the_static_limit_counts_at_standstill(board):
    play(board, [0, 0, -12_345] + [0] * 100, 0)
    raised, cleared = board.take_changes()
    assert (raised.kind, raised.severity, raised.value, raised.limit) == ("static-load", "critical", 12_345, 10_000)
    assert "12,345 N" in raised.message
    assert (cleared.state, cleared.value) == ("cleared", 0)
    assert raised.id != cleared.id


@pytest.mark.parametrize("batch", [1, 7, 5000])
def test_hovering_at_the_limit_raises_one_alert(board, batch):
    hovering = 1000 + 40 * np.sin(np.arange(1000) / 30)
    play(board, 0, [*hovering, *[940] * 100, *hovering], batch=batch)
    assert story(board) == [("speed-limit", "raised"), ("speed-limit", "cleared"), ("speed-limit", "raised")]


def test_the_on_delay_ignores_short_excursions(board):
    play(board, 0, ([1100] * 95 + [0]) * 5)
    assert story(board) == []
    play(board, 0, [1100] * 15, replace(DEFAULTS, on_delay_s=0.1))
    assert story(board) == [("speed-limit", "raised")]


def test_a_gap_is_not_time_over_the_limit(board):
    play(board, 0, [1100] * 4, time_s=np.array([0, 0.01, 5, 5.01]))
    assert story(board) == []


def test_limits_can_be_changed_and_kinds_turned_off(board):
    play(board, [600] * 200, 1100, AlertSettings(static_load_n=500, off=("speed-limit",)))
    assert [(alert.kind, alert.limit) for alert in board.take_changes()] == [("static-load", 500)]


def strokes(length_mm, count):
    """At 600 rpm, a sample is 1 mm."""
    return ([600] * length_mm + [-600] * length_mm) * (count // 2)


def test_short_strokes_raise_until_a_long_one(board):
    settings = AlertSettings(short_stroke_count=10)
    play(board, 0, strokes(40, 8) + strokes(160, 2) + strokes(40, 8), settings)
    assert story(board) == []
    play(board, 0, strokes(40, 12) + strokes(160, 2), settings)
    raised, cleared = board.take_changes()
    assert (raised.value, raised.limit, cleared.state) == (pytest.approx(40), 150, "cleared")


def test_a_servo_holding_its_place_makes_no_strokes(board):
    play(board, 0, [30, -30] * 500, AlertSettings(short_stroke_count=10))
    assert story(board) == []


def test_each_life_threshold_is_raised_once_and_follows_a_new_price(board):
    for used in (0.49, 0.5, 0.51, 0.85, 0.86, 0.79):
        upkeep.judge_life_used(board, DEFAULTS, used)
    changes = [(alert.limit, alert.severity, alert.state) for alert in board.take_changes()]
    assert changes == [(0.5, "info", "raised"), (0.8, "warning", "raised"), (0.8, "warning", "cleared")]


def test_remaining_hours_wait_for_some_data_and_have_a_deadband(board):
    upkeep.judge_remaining(board, DEFAULTS, 1, 59, None)
    assert story(board) == []
    for remaining_h in (499, 520, 499, 526):
        upkeep.judge_remaining(board, DEFAULTS, remaining_h, 60, None)
    assert [alert.value for alert in board.take_changes()] == [499, 526]


def test_a_lead_time_goes_by_the_forecasts_earliest_date(board):
    for days in (61, 59):
        forecast = Forecast(date.max, date.max, date.max, days, 14)
        upkeep.judge_remaining(board, AlertSettings(lead_time_days=60), 1, 1e6, forecast)
    assert [(alert.value, alert.limit) for alert in board.take_changes()] == [(59, 60)]


@pytest.mark.parametrize(
    ("diameter_mm", "settings", "limit_rev"),
    [
        (None, {}, None),
        (40, {}, 50e6),
        (50, {}, 10e6),
        (50, {"lubrication_km": 300}, 30e6),
        (40, {"lubrication_rev": 9}, 9),
    ],
)
def test_the_makers_lubrication_figure_wins(diameter_mm, settings, limit_rev):
    screw = replace(SCREW, nominal_diameter_mm=diameter_mm)
    assert upkeep.lubrication_limit_rev(screw, AlertSettings(**settings)) == limit_rev


def test_lubrication_by_the_calendar(board):
    for days in (59, 61, -9000, 0):
        upkeep.judge_lubrication(board, None, 60, 5, days)
    assert [(alert.state, alert.limit) for alert in board.take_changes()] == [("raised", 60), ("cleared", 60)]
