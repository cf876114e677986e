"""One axis in the running daemon: its samples go into its ledger, and its alerts follow."""

import time
from dataclasses import replace

from edge.alerts import messages, upkeep
from edge.alerts.doubts import DoubtAlerts
from edge.alerts.limits import OVERLOADS, LimitAlerts
from edge.alerts.standing import Alert, StandingAlerts
from edge.config.settings import AxisSettings
from edge.daemon.downtime import Elapsed
from edge.daemon.overloads import OverloadCapture
from edge.daemon.sampler import Sampler
from edge.daemon.writer import DatabaseWriter
from edge.life.spectrum import Spectrum
from edge.measure.meter import Batch
from edge.store import events
from edge.store.times import is_plausible, iso_time, stamp, unix_time, utc_day
from edge.store.trends import Trends
from edge.views.axis import AxisView
from edge.views.documents import Document, state_document

_JUST_NOW_S = 60.0
_DAY_S = 86_400
_CLOCK_PATIENCE_S = 3600.0  # for a time server to set a clock that started in the past


class Monitor:
    def __init__(
        self, axis: AxisSettings, view: AxisView, sampler: Sampler, writer: DatabaseWriter, now_s: float
    ) -> None:
        self.name, self.axis, self.view = view.ledger.axis, axis, view.stopped()
        self.alerts = StandingAlerts(self.name, view.standing, axis.alerts.off, stamp)
        self._sampler, self._writer = sampler, writer
        self._limits = LimitAlerts(axis, axis.alerts)
        self._strokes = upkeep.ShortStrokes(axis.screw, axis.alerts)
        self._lubrication_rev = upkeep.lubrication_limit_rev(axis.screw, axis.alerts)
        self._doubts = DoubtAlerts()
        self._capture = OverloadCapture()
        last_seen = view.ledger.live.time or ""
        self._started_s, self._last_seen_s = now_s, unix_time(last_seen) if is_plausible(last_seen) else 0.0
        self._elapsed = Elapsed(self._last_seen_s, now_s)
        self._before_restart = view.ledger.live if last_seen else None  # until the first sample
        self._life_used: float | None = None
        self.alerts.keep_only(self._is_watched, messages.UNWATCHED)
        sampler.watch_from(*self._limits.quiet_below(self.alerts))

    def _is_watched(self, alert: Alert) -> bool:
        if alert.kind == "life-used":
            return alert.subject in upkeep.life_subjects(self.axis.alerts)
        if alert.kind == "short-stroke":
            return self._strokes.limit_mm is not None
        return alert.kind not in self._limits.unwatched

    def adopt(self, view: AxisView) -> None:
        """Take over what is stored, after a command has changed it. Nothing may be waiting to be committed."""
        known, ledger = self.view.ledger, view.ledger
        greased = ledger.lubricated
        if ledger.id != known.id:
            self.alerts.screw_replaced()
        elif greased and greased != known.lubricated and time.time() - unix_time(greased.time) < _JUST_NOW_S:
            self._writer.pending.screws[ledger.id].lubricated_at_rev = ledger.odometer_rev
            ledger = replace(ledger, lubricated=replace(greased, data=ledger.odometer_rev))
        self.view = replace(view, ledger=replace(ledger, live=known.live))

    def set_trends(self, trends: Trends) -> None:
        self.view = replace(self.view, trends=trends)

    def collect(self, now_s: float) -> bool:
        return self._sampler.collect(now_s)

    def count(self, now_s: float, final: bool = False) -> None:
        """Put the samples so far into the ledger, and judge each one."""
        for batch in self._sampler.measure(now_s, final):
            self._add(batch.spectrum + self._restart_gap(batch))
            before = self.alerts.all
            self._limits.feed(batch.samples, self.alerts)
            self._strokes.feed(batch.samples, self.alerts)
            raised = (alert for alert in self.alerts.all if alert.kind in OVERLOADS and alert not in before)
            self._keep(self._capture.feed(batch.samples, next(raised, None)))
            self._sampler.watch_from(*self._limits.quiet_below(self.alerts))
        if final or now_s - self._sampler.sampled_s > 1:
            self._keep(self._capture.finish())

    def update(self, now_s: float, final: bool = False) -> Document:
        """Count, bring the figures and the slow alerts up to date, and give the state."""
        self.count(now_s, final)
        wall_s, ledger = time.time(), self.view.ledger
        counted = self._writer.pending.screws[ledger.id]
        elapsed_s = self._elapsed.take(now_s, wall_s)
        counted.elapsed_s += elapsed_s
        counted.live = self._sampler.live_state(now_s, iso_time(wall_s))
        self.view = replace(
            self.view, ledger=replace(ledger, elapsed_s=ledger.elapsed_s + elapsed_s, live=counted.live)
        )
        state = state_document(self.view.stopped() if final else self.view)
        self._life_used = state["life_used"]
        counted.set_life_used(self._life_used)
        self._judge(state, now_s, wall_s)
        self.view = replace(self.view, standing=tuple(self.alerts.all))
        return state | {"standing_alerts": len(self.view.standing)}

    def _judge(self, state: Document, now_s: float, wall_s: float) -> None:
        standing, settings, trends = self.alerts, self.axis.alerts, self.view.trends
        dated = wall_s > self._last_seen_s - _DAY_S or now_s > self._started_s + _CLOCK_PATIENCE_S
        upkeep.judge_life_used(standing, settings, state["life_used"])
        if dated and trends.today == utc_day(wall_s):
            upkeep.judge_remaining(standing, settings, state["remaining_h"], state["observed_s"], trends.forecast)
            upkeep.judge_friction(standing, settings, trends.friction_change)
        if dated or not settings.lubrication_days:
            self._judge_lubrication(wall_s)

        self._doubts.judge(standing, self.view.doubts, now_s)
        silent_s, limit_s = now_s - self._sampler.sampled_s, self._sampler.patience_s
        live = self.view.ledger.live
        if live.load_n is not None:
            standing.clear("no-data", silent_s)
        elif silent_s >= limit_s:
            message = messages.NO_DATA.format(silent_s=silent_s, cause=live.problem or messages.NO_DATA_CAUSE)
            standing.raise_("no-data", "warning", silent_s, limit_s, message)

    def _judge_lubrication(self, wall_s: float) -> None:
        ledger, limit_days = self.view.ledger, self.axis.alerts.lubrication_days
        greased_at = ledger.lubricated.time if ledger.lubricated else ledger.started_at
        days = (
            (wall_s - unix_time(greased_at) + 1) / _DAY_S
            if greased_at and limit_days and is_plausible(greased_at)
            else 0.0
        )
        upkeep.judge_lubrication(self.alerts, self._lubrication_rev, limit_days, ledger.since_lubrication_rev, days)

    def _add(self, spectrum: Spectrum) -> None:
        ledger, now = self.view.ledger, iso_time(time.time())
        self._writer.pending.screws[ledger.id].add(now, spectrum, self._life_used)
        total = ledger.spectrum if now[:10] in ledger.excluded else ledger.spectrum + spectrum.without_steady()
        odometer_rev = ledger.odometer_rev + spectrum.revolutions
        self.view = replace(self.view, ledger=replace(ledger, spectrum=total, odometer_rev=odometer_rev))

    def _restart_gap(self, batch: Batch) -> Spectrum:
        """The daemon's own downtime is a gap in motion too, if the screw turned at either end of it."""
        before, self._before_restart = self._before_restart, None
        if before and (before.speed_rpm or batch.samples.speed_rpm[0]):
            return Spectrum(motion_gaps=1, motion_gap_s=self._last_seen_s and max(0.0, time.time() - self._last_seen_s))
        return Spectrum()

    def _keep(self, event: events.Event | None) -> None:
        if event:
            kept = self._writer.pending.screws[self.view.ledger.id].overloads
            kept[:] = [*kept[-events.KEPT :], event]
