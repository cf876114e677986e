"""Messages are fed by hand. The server's clock is 1000 s ahead of ours, and it publishes every 0.1 s."""

import math
from itertools import pairwise

import pytest

from firmware_bridge.faults import LinkDown
from firmware_bridge.opcua.timing import Change, HeldValues, ServerClock, Span

OFFSET_S = -1000.0


def stamped(value, time_s):
    return Change(value, time_s - OFFSET_S, None)


def play(changes, ends_s=None, stamp=stamped, delay_s=0.0):
    """`changes` are rows of signal, time and value, besides a speed and a load of 1 from long ago. Gives the runs."""
    held, runs = HeldValues(("speed", "load"), 0.02, 0.1, 0.6), []
    for start_s, end_s in pairwise([0.0, *(ends_s or [n / 10 for n in range(1, 51)])]):
        news = {name: [stamped(1.0, -900.0)] for name in ("speed", "load") if not start_s}
        for name, time_s, value, *lost in changes:
            if start_s < time_s + delay_s <= end_s:
                news.setdefault(name, []).append(stamp(value, time_s)._replace(after_loss=bool(lost)))
        for batch in held.take(news, Span(start_s, end_s, OFFSET_S)):
            runs += [[]] * batch.after_break
            runs[-1] = runs[-1] + list(batch.readings)
    return runs


def first_time_s(run, name, value):
    return next(time_s for time_s, values in run if values[name] == value)


RAMP = [("speed", 1.005 + n / 100, 2.0 + n) for n in range(200)]


def test_values_are_held_up_to_the_last_sign_of_life_and_no_further():
    [run] = play([("speed", 2.345, 600.0)])
    assert first_time_s(run, "speed", 600) == pytest.approx(2.345)
    assert 0.1 <= run[0].time_s < 0.15
    assert 4.65 < run[-1].time_s < 5
    assert max(after.time_s - before.time_s for before, after in pairwise(run)) < 0.031


def test_nothing_is_held_through_a_stall_of_the_server():
    before, after = play([], [n / 10 for n in range(1, 51) if not 20 < n < 40])
    assert before[-1].time_s == pytest.approx(2, abs=0.03)
    assert 4 < after[0].time_s < 4.35


def test_changes_that_the_server_queued_fill_a_stall_of_ours():
    [run] = play(RAMP, [n / 10 for n in range(1, 51) if not 12 < n < 28])
    assert [first_time_s(run, "speed", value) for _, _, value in RAMP] == pytest.approx([row[1] for row in RAMP])


def test_an_overflow_is_a_gap_from_the_message_before():
    before, after = play([("load", 2.07, 5.0, "lost")])
    assert before[-1].time_s <= 2.0
    assert after[0].time_s >= 2.07
    assert after[0].values["load"] == 5


def test_a_signal_without_a_value_is_a_gap():
    before, after = play([("load", 2.03, math.nan), ("load", 2.08, 5.0)])
    assert before[-1].time_s < 2.03
    assert after[0].time_s >= 2.08


@pytest.mark.parametrize(
    ("stamp", "within_s"),
    [
        pytest.param(lambda value, time_s: Change(value, None, time_s - OFFSET_S), 1e-6, id="the server's"),
        pytest.param(lambda value, time_s: stamped(value, time_s + 3600), 0.006, id="an hour ahead"),
        pytest.param(lambda value, time_s: stamped(value, time_s - 500), 0.006, id="behind"),
        pytest.param(lambda value, time_s: stamped(value, time_s - 500 * (time_s > 2.05)), 0.006, id="set back"),
        pytest.param(lambda value, time_s: stamped(value, math.floor(time_s)), 1e-6, id="whole seconds"),
        pytest.param(lambda value, _: Change(value, None, None), 1e-6, id="none"),
    ],
)
def test_stamps_that_are_missing_coarse_or_on_another_clock(stamp, within_s):
    [run] = play(RAMP, stamp=stamp)
    times_s = [first_time_s(run, "speed", value) for _, _, value in RAMP]
    assert times_s == pytest.approx([row[1] for row in RAMP], abs=within_s)


def test_readings_wait_for_a_gateway_that_passes_changes_on_late():
    [run] = play(RAMP, delay_s=0.7)
    later = RAMP[70:]
    assert [first_time_s(run, "speed", value) for _, _, value in later] == pytest.approx([row[1] for row in later])


def test_the_servers_clock_is_followed_through_drift_and_uneven_delays():
    clock = ServerClock(1000.0, 0.0, 0.01)
    for step in range(1, 7200):
        time_s = clock.advance(1000 + step * 1.0005, step + (0.002, 0.3, 0.05)[step % 3])
        assert time_s == pytest.approx(step, abs=0.02)


@pytest.mark.parametrize("jump_s", [1, -1, 3600, -3600])
def test_a_jump_of_the_servers_clock_is_never_taken_for_time_that_passed(jump_s):
    clock = ServerClock(1000.0, 0.0, 0.01)
    with pytest.raises(LinkDown, match="clock jumped"):
        clock.advance(1000.1 + jump_s, 0.11)
