"""Where the running dashboard gets its data, and what it keeps so as not to work it out again."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Generic, TypeVar

from markupsafe import Markup

from edge.errors import UserError
from edge.life.duty import Duty
from edge.store import database, log
from edge.store.database import Connection
from edge.store.times import iso_time, utc_day
from edge.views import AxisView
from edge.web import pages
from edge.web.records import Past, Records, read_past, read_records

_Value = TypeVar("_Value")

_LIVE_S = 15.0
_DETAILS_S = 20.0
_PAST_S = 3600.0
_AXES_KEPT = 4  # each costs about 150 kB


class Kept(Generic[_Value]):
    """One value for each of the axes last looked at, until it is `for_s` old or what it depends on changes."""

    def __init__(self, for_s: float) -> None:
        self._for_s = for_s
        self._kept: dict[str, tuple[float, object, _Value]] = {}

    def get(self, view: AxisView, make: Callable[[], _Value], depends_on: object = None) -> _Value:
        ledger, now_s = view.ledger, time.monotonic()
        # A young ledger changes fast, so it is worked out again whenever its time has doubled.
        key = ledger.id, ledger.excluded, math.frexp(ledger.spectrum.observed_s + 1)[1], depends_on
        kept = self._kept.pop(ledger.axis, None)
        if kept is None or kept[0] < now_s or kept[1] != key:
            kept = now_s + self._for_s, key, make()
        self._kept[ledger.axis] = kept
        if len(self._kept) > _AXES_KEPT:
            del self._kept[next(iter(self._kept))]
        return kept[2]


class Site:
    """For one thread."""

    def __init__(
        self,
        title: str | None,
        views: Callable[[], Mapping[str, AxisView]],
        database_path: Path,
        design_duties: Mapping[str, Duty],
    ) -> None:
        self.title, self.design_duties = title, design_duties
        self._views, self._database_path = views, database_path
        self._details = Kept[Markup](_DETAILS_S)
        self._pasts = Kept[Past](_PAST_S)

    def views(self) -> dict[str, AxisView]:
        """Should the counting hang while this thread still answers, its last values must not pass for live."""
        oldest = iso_time(time.time() - _LIVE_S)
        return {
            name: view if (view.ledger.live.get("time") or "") >= oldest else view.stopped()
            for name, view in self._views().items()
        }

    def database(self) -> AbstractContextManager[Connection]:
        return database.opened(self._database_path)

    def records(self, view: AxisView) -> Records:
        today = utc_day(time.time())
        with self.database() as db:
            kinds: tuple[log.Kind, ...] = ("imported", "friction-reset", "renamed", "reopened", "restored")
            changes = [log.latest(db, view.ledger.id, kind) for kind in kinds]
            past = self._pasts.get(view, lambda: read_past(db, view, today), (today, changes))
            return read_records(db, view, today, past)

    def details(self, view: AxisView) -> Markup:
        """The slow part of an axis's page."""

        def render() -> Markup:
            design_duty = self.design_duties.get(view.ledger.axis)
            try:
                return pages.details(view, design_duty, self.records(view))
            except UserError as error:
                return pages.details(view, design_duty, None, str(error))

        return self._details.get(view, render, (view.standing, view.ledger.lubricated, view.outlook))
