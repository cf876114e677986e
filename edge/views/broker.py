"""The broker, as the daemon last stored it."""

from collections.abc import Iterable

from edge.views.axis import AxisView
from edge.views.documents import Document


def broker_document(views: Iterable[AxisView], unsent_alerts: int) -> Document:
    lives = [view.ledger.live for view in views if view.ledger.live.broker]
    live = max(lives, key=lambda one: (one.status != "stopped", one.time or ""), default=None)
    if live is None or live.broker is None:
        return {"state": "stopped", "problem": None, "unsent_alerts": unsent_alerts}
    state = "stopped" if live.status == "stopped" else "connected" if live.broker.connected else "disconnected"
    return {"state": state, "problem": live.broker.problem, "unsent_alerts": unsent_alerts}
