"""Each axis's condition in one signal, after NAMUR NE 107, and the order that puts the worst first."""

from collections.abc import Iterable
from dataclasses import dataclass

from edge.alerts.standing import Alert
from edge.views.axis import AxisView
from edge.views.documents import Document, state_document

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
        """With nothing counted and nothing carried over, 0 % would make any screw look new."""
        used: float | None = self.state["life_used"]
        return used if used or self.state["observed_s"] else None

    @property
    def alerts(self) -> list[Alert]:
        """Newest first. Of the life thresholds only the highest, whose advice overrules that of the others."""
        passed = [alert for alert in self.view.standing if alert.kind == "life-used"]
        overruled = sorted(passed, key=lambda alert: alert.limit or 0)[:-1]
        return [alert for alert in reversed(self.view.standing) if alert not in overruled]


def condition(view: AxisView) -> Condition:
    state = state_document(view)
    return Condition(view, state, *_signal(view, state))


def worst_first(views: Iterable[AxisView]) -> list[Condition]:
    def rank(one: Condition) -> tuple[bool, int, str, float]:
        critical = any(alert.severity == "critical" for alert in one.view.standing)
        return not critical, _SIGNALS.index(one.signal), one.state["due_date"] or "never", -(one.life_used or 0)

    return sorted(map(condition, views), key=rank)


def _signal(view: AxisView, state: Document) -> tuple[str, str]:
    if state["status"] in _STATUSES:
        return "failure", _STATUSES[state["status"]]
    if any(alert.kind == "storage" and alert.severity == "critical" for alert in view.standing):
        return "failure", "Storage fault"
    kinds = {alert.kind for alert in view.standing if alert.severity != "info"} - {"no-data", "doubt"}
    if kinds.difference(_MAINTENANCE):
        return "limit", "Beyond a limit"
    if (state["life_used"] or 0) >= 1:
        return "maintenance", "Rated life reached"
    if kinds:
        return "maintenance", "Maintenance due"
    if state["status"] != "stopped" and any(not one.passing for one in view.doubts):
        return "limit", "Figures in doubt"
    return ("stopped", "Not monitoring") if state["status"] == "stopped" else ("good", "Good")
