from edge.alerts.doubts import DoubtAlerts
from edge.alerts.standing import StandingAlerts
from edge.measure.doubts import Doubt

STALE = Doubt("stale", "The speed changes only every 100 ms.")


def standing_after(*spells):
    """Each spell is its seconds and the doubts that stand in them."""
    standing, alerts, now_s = StandingAlerts("x", (), (), lambda: ("id", "now")), DoubtAlerts(), 0
    for duration_s, doubts in spells:
        for _ in range(duration_s):
            now_s += 1
            alerts.judge(standing, doubts, now_s)
    return standing.all


def test_only_a_lasting_doubt_raises_an_alert():
    assert not standing_after((20, [STALE]), (1, []), (20, [STALE]))
    assert not standing_after((600, [Doubt("not-calibrated", "Not learned yet.", passing=True)]))
    (alert,) = standing_after((600, [STALE]))
    assert (alert.kind, alert.severity) == ("doubt", "warning")
    assert STALE.message in alert.message


def test_it_clears_once_the_doubt_stays_away():
    assert standing_after((40, [STALE]), (2, []))
    assert not standing_after((40, [STALE]), (10, []))
