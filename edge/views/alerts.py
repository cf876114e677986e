"""An axis's alerts as people should see them. Programs get every one, as it was raised."""

from dataclasses import replace

from edge.alerts import messages
from edge.alerts.messages import TimeLeft
from edge.alerts.standing import Alert, Unacknowledged
from edge.views.axis import AxisView
from edge.views.documents import Document


def time_left(view: AxisView, state: Document) -> TimeLeft | None:
    """By the forecast if there is one, as it knows the nights and weekends."""
    settings, forecast = view.axis.alerts, view.trends.forecast
    if forecast and forecast.least_days_left is not None:
        return TimeLeft(forecast.least_days_left, "days", settings.lead_time_days or 0.0)
    if state["too_early"] or state["remaining_h"] is None:
        return None
    return TimeLeft(state["remaining_h"], "hours", settings.remaining_h)


def standing_for_people(view: AxisView, state: Document) -> list[Alert]:
    """Oldest first. Of the life thresholds only the highest."""
    passed = [alert for alert in view.standing if alert.kind == "life-used"]
    highest = max(passed, key=lambda alert: alert.limit or 0, default=None)
    return [
        replace(alert, message=_as_of_today(alert, view, state))
        for alert in view.standing
        if (alert is highest or alert not in passed) and alert.key != ("no-data", "off")
    ]


def _as_of_today(alert: Alert, view: AxisView, state: Document) -> str:
    if alert.kind == "life-used":
        return messages.life_used(state["life_used"], alert.limit or 0, time_left(view, state), view.doubts)
    if alert.kind == "remaining-life" and alert.subject:
        return messages.remaining(alert.value or 0, alert.limit or 0, alert.subject, view.doubts)
    return alert.message


def past_unacknowledged(view: AxisView) -> list[Unacknowledged]:
    """Those that would not show otherwise, since they no longer stand."""
    standing = {alert.id for alert in view.standing}
    return [one for one in view.unacknowledged if one.times > 1 or one.worst.id not in standing]
