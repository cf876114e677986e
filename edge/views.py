"""All that is known of one monitored axis at one moment. It never changes, so any thread may read it."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

from msgspec import structs

from edge.alerts.board import Alert
from edge.life.duty import Duty
from edge.life.parts import Axis
from edge.store import alerts, ledgers
from edge.store.database import Connection
from edge.store.ledgers import Ledger
from edge.store.outlook import Outlook, outlook

STATUS_CODES = {"ok": 0, "no-data": 1, "implausible": 2, "wrong-setup": 3, "stopped": 4}


def status_fields(status: str) -> dict[str, object]:
    return {"status": status, "status_code": STATUS_CODES[status]}


@dataclass(frozen=True)
class AxisView:
    configured: Axis
    ledger: Ledger
    outlook: Outlook = field(default_factory=Outlook)
    standing: tuple[Alert, ...] = ()

    @cached_property
    def axis(self) -> Axis:
        """The axis as this ledger is priced."""
        return structs.replace(self.configured, screw=self.ledger.screw(self.configured.screw))

    @cached_property
    def duty(self) -> Duty:
        return Duty.from_spectrum(self.ledger.spectrum)

    def stopped(self) -> Self:
        """The same, without the live values of a daemon that no longer runs."""
        gone = {"load_n": None, "speed_rpm": None, "position_mm": None, "sample_rate_hz": None, "problem": None}
        live = {"time": None} | self.ledger.live | status_fields("stopped") | gone
        return replace(self, ledger=replace(self.ledger, live=live))


def read_view(db: Connection, name: str, axis: Axis, today: date) -> AxisView:
    ledger = ledgers.current(db, name)
    return AxisView(axis, ledger, outlook(db, ledger, axis.screw, today), tuple(alerts.standing(db, name)))
