"""What goes to the broker, and when."""

import math

from edge.daemon.monitor import Monitor
from edge.daemon.recorder import Recorder
from edge.documents import Document, phases_document
from edge.publish.publisher import WINDOW, Publisher

_PHASES_INTERVAL_S = 60.0
_PHASES_GROWTH = 1.1  # a young ledger's phases change quickly, so they also go out when it has grown by this


class Outlet:
    def __init__(self, publisher: Publisher, recorder: Recorder, interval_s: float) -> None:
        self.publisher, self._recorder, self._interval_s = publisher, recorder, interval_s
        self._connections = 0
        self._state_due_s: dict[str, float] = {}
        self._phases_sent: dict[str, tuple[float, float]] = {}  # when, and with how much observed
        self.alerts_waiting = True

    def offer(self, monitor: Monitor, state: Document, now_s: float, final: bool = False) -> None:
        if not self.publisher.connected:
            return
        if self._connections != self.publisher.connections:  # the broker may have lost what it retained
            self._connections = self.publisher.connections
            self._state_due_s.clear()
            self._phases_sent.clear()
        name, observed_s = monitor.name, state["observed_s"]
        if final or now_s >= self._state_due_s.get(name, 0):
            self._state_due_s[name] = now_s + self._interval_s - min(self._interval_s, 1) / 2
            self.publisher.retain(name, "state", state)
            sent_s, sent_observed_s = self._phases_sent.get(name, (-math.inf, 0.0))
            grown = not sent_observed_s <= observed_s <= sent_observed_s * _PHASES_GROWTH
            if final or grown or now_s - sent_s >= _PHASES_INTERVAL_S:
                self._phases_sent[name] = now_s, observed_s
                self.publisher.retain(name, "phases", phases_document(monitor.view.axis.screw, monitor.view.duty))

    def pump_alerts(self) -> None:
        """Alerts go out oldest first, and leave the outbox only when the broker has acknowledged them."""
        self._recorder.pending.sent.update(self.publisher.acknowledged())
        if self.alerts_waiting and self.publisher.ready_for_alerts:
            unsent = self._recorder.unsent(WINDOW)
            self.alerts_waiting = bool(unsent)
            for alert in unsent:
                self.publisher.send(alert)
