from datetime import date, timedelta

import numpy as np
import pytest

from edge.life.forecast import forecast
from edge.life.parts import Screw

TODAY = date(2026, 6, 1)
SCREW = Screw(lead_mm=10, dynamic_load_rating_n=100)
LIFE = 1e12  # its capacity, 10⁶·100³


def predict(past, used, screw=SCREW):
    """`past` is each day's share of life, oldest first; None is a day set aside."""
    days = {TODAY - timedelta(len(past) - index): wear for index, wear in enumerate(past)}
    daily = {day: None if wear is None else LIFE * np.atleast_1d(wear) for day, wear in days.items() if wear != 0}
    return forecast(screw, LIFE * np.atleast_1d(used), daily, min(days) - timedelta(1), TODAY)


def test_idle_days_count():
    found = predict([0.001] * 5 + [0, 0] + [0.001] * 5 + [0, 0], used=0.5)
    assert found.due == TODAY + timedelta(700)
    assert timedelta(0) < found.latest - found.earliest < timedelta(7)


def test_too_little_history_gives_no_guess():
    assert predict([0.001] * 13, used=0.5) is None
    assert predict([0.001] * 13 + [None] * 5, used=0.5) is None


def test_days_set_aside_are_not_idle():
    assert predict([0.001] * 14 + [None] * 14, used=0.5).due == TODAY + timedelta(500)


def test_only_recent_weeks_count():
    assert predict([0.005] * 100 + [0.001] * 84, used=0.9).due == TODAY + timedelta(100)


def test_an_idle_screw_has_no_date_and_a_spent_one_is_due():
    assert predict([0] * 28, used=0.5).due is None
    assert predict([0.001], used=1.0).due == TODAY


def test_the_other_nut_can_overtake():
    screw = Screw(lead_mm=10, dynamic_load_rating_n=100, life_rule="worse-nut")
    assert predict([(0.0, 0.01)] * 14, used=(0.6, 0.1), screw=screw).due == TODAY + timedelta(90)


def working_days(kind, random, count):
    rota = np.roll(np.resize([1, 1, 1, 1, 1, 0.3, 0], count), random.integers(7))
    scatter = random.lognormal(0, random.uniform(0.1, 0.6), count)
    jobs = np.repeat(random.lognormal(0, 0.4, count), random.integers(2, 8))[:count]
    return {"even": scatter, "shifts": rota * scatter, "jobs": rota * scatter * jobs}.get(
        kind, scatter * (random.random(count) < 0.5)
    )


@pytest.mark.parametrize("kind", ["even", "shifts", "jobs", "now and then"])
def test_the_range_covers_the_true_date(kind):
    covered, widths = [], []
    for seed in range(200):
        random = np.random.default_rng(seed)
        known, left = random.integers(14, 120), random.integers(10, 1500)
        wear = working_days(kind, random, 1750) * 1e-4
        found = predict(wear[:known].tolist(), used=1 - wear[known : known + left].sum())
        covered.append(found.earliest <= TODAY + timedelta(int(left)) <= (found.latest or date.max))
        widths.append(((found.latest or date.max) - found.earliest).days / left)
    print(f"{kind}: covered {np.mean(covered):.0%}, median width {np.median(widths):.0%} of the time left")
    assert np.mean(covered) >= 0.8
    assert np.median(widths) < 0.8
