"""Each axis's condition in one signal, after NAMUR NE 107, and the order that puts the worst first."""

from collections.abc import Iterable
from dataclasses import dataclass

from edge.alerts.standing import Alert, Unacknowledged
from edge.views.alerts import standing_for_people
from edge.views.axis import AxisView
from edge.views.documents import Document, state_document
from edge.views.wording import is_used_unknown

_SIGNALS = ("failure", "limit", "maintenance", "stopped", "good")  # worst first
_MAINTENANCE = ("life-used", "remaining-life", "lubrication", "friction", "storage")
_STATUSES = {"no-data": "No data", "implausible": "Implausible data", "wrong-setup": "Wrong drive setup"}


@dataclass(frozen=True)
class Condition:
    view: AxisView
    state: Document
    signal: str
    label: str

    @property
    def name(self) -> str:
        return self.view.ledger.axis

    @property
    def life_used(self) -> float | None:
        """With nothing counted and nothing carried over, 0 % would make any screw look new. Nor is a guess drawn."""
        used: float | None = self.state["life_used"]
        return used if (used or self.state["observed_s"]) and not is_used_unknown(self.state) else None

    @property
    def alerts(self) -> list[Alert]:
        """Those that stand, newest first."""
        standing = reversed(standing_for_people(self.view, self.state))
        return [alert for alert in standing if not (alert.kind == "no-data" and self.state["switched_off"])]

    @property
    def marked(self) -> list[Unacknowledged]:
        """All that wait to be acknowledged, newest first. One that stands has the advice of today."""
        today = {alert.id: alert for alert in self.alerts}
        found = [one._replace(worst=today.get(one.worst.id, one.worst)) for one in self.view.unacknowledged]
        return sorted(found, key=lambda one: one.worst.time, reverse=True)

    @property
    def alert_kinds(self) -> list[str]:
        marked = (one.worst for one in self.view.unacknowledged)
        return list(dict.fromkeys(alert.kind for alert in (*marked, *self.alerts)))


def condition(view: AxisView) -> Condition:
    state = state_document(view)
    return Condition(view, state, *_signal(view, state))


def worst_first(views: Iterable[AxisView]) -> list[Condition]:
    def rank(one: Condition) -> tuple[bool, bool, int, str, float]:
        critical = any(alert.severity == "critical" for alert in one.view.standing)
        due = one.state["due_date"] or "never"
        return not one.view.unacknowledged, not critical, _SIGNALS.index(one.signal), due, -(one.life_used or 0)

    return sorted(map(condition, views), key=rank)


def _signal(view: AxisView, state: Document) -> tuple[str, str]:
    resting = "Off" if state["switched_off"] else "Not monitoring" if state["status"] == "stopped" else None
    if view.unacknowledged:
        return "failure", "Critical alert"
    if state["status"] in _STATUSES and not resting:
        return "failure", _STATUSES[state["status"]]
    if any(alert.kind == "storage" and alert.severity == "critical" for alert in view.standing):
        return "failure", "Storage fault"
    kinds = {alert.kind for alert in view.standing if alert.severity != "info"} - {"no-data", "doubt"}
    if kinds.difference(_MAINTENANCE):
        return "limit", "Beyond a limit"
    if (state["life_used"] or 0) >= 1 and not is_used_unknown(state):
        return "maintenance", "Rated life reached"
    if kinds:
        return "maintenance", "Maintenance due"
    if resting:
        return "stopped", resting
    return ("limit", "Figures in doubt") if any(not one.passing for one in view.doubts) else ("good", "Good")
