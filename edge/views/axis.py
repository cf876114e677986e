"""All that is known of one monitored axis at one moment. It never changes, so any thread may read it."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

from msgspec import structs

from edge.alerts.standing import Alert
from edge.life.duty import Duty
from edge.life.parts import Axis
from edge.store import alerts, ledgers
from edge.store.database import Connection
from edge.store.ledgers import Ledger
from edge.store.trends import Trends, read_trends


@dataclass(frozen=True)
class AxisView:
    configured: Axis
    ledger: Ledger
    trends: Trends = field(default_factory=Trends)
    standing: tuple[Alert, ...] = ()

    @cached_property
    def axis(self) -> Axis:
        """The axis with the screw's data that hold for this ledger."""
        return structs.replace(self.configured, screw=self.ledger.screw(self.configured.screw))

    @cached_property
    def duty(self) -> Duty:
        return Duty.from_spectrum(self.ledger.spectrum)

    def stopped(self) -> Self:
        """The same, without the live values of a daemon that no longer runs."""
        return replace(self, ledger=replace(self.ledger, live=self.ledger.live.stopped()))


def read_view(db: Connection, name: str, axis: Axis, today: date) -> AxisView:
    ledger = ledgers.current(db, name)
    return AxisView(axis, ledger, read_trends(db, ledger, axis.screw, today), tuple(alerts.standing(db, name)))
