"""The main loop. Links, MQTT, backups and the dashboard have threads of their own; all counting happens here."""

import logging
import math
import time
from collections.abc import Callable

from edge.alerts.storage import Faults, judge_storage
from edge.config.settings import Config
from edge.daemon import runtime
from edge.daemon.backup_job import BackupJob
from edge.daemon.monitor import Monitor
from edge.daemon.mqtt_sender import MqttSender
from edge.daemon.systemd import Notifier
from edge.daemon.writer import FAILURES, DatabaseWriter
from edge.errors import RunError
from edge.store import ledgers
from edge.store.times import unix_time, utc_day
from edge.store.trends import read_trends
from edge.views.axis import read_view

_log = logging.getLogger(__name__)

_TICK_S = 0.1
_RETRY_S = 2.0
_LAST_TRIES_S = 5.0
_RESTORE_STANDS_S = 7 * 86_400
# An alert that comes and goes with each machine cycle must not wear out the card: past this allowance of extra
# commits, only critical alerts get their own.
_EXTRA_COMMITS = 200
_EXTRA_COMMIT_EVERY_S = 120.0
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


class Loop:
    def __init__(
        self,
        config: Config,
        monitors: list[Monitor],
        writer: DatabaseWriter,
        backup: BackupJob,
        sender: MqttSender | None,
    ) -> None:
        self._config, self._monitors, self._writer = config, monitors, writer
        self._backup, self._sender = backup, sender
        now_s = time.monotonic()
        self._update_s = min(
            1.0, config.mqtt.publish_interval_s if config.mqtt else 1.0, config.storage.commit_interval_s
        )
        # Axes take turns, so that no burst of arithmetic holds up the links.
        self._due_s = {one: now_s + self._update_s * index / len(monitors) for index, one in enumerate(monitors)}
        self._commit_due_s = now_s + config.storage.commit_interval_s
        self._chores_due_s = now_s
        self._extra_commits = float(_EXTRA_COMMITS)
        self._trends_hours = dict.fromkeys(monitors, time.time() // 3600)
        self._stale = False  # a command changed the database
        self._orphans: list[str] = []
        with writer.reading() as db:
            self._find_orphans(ledgers.open_ids(db))

    def run(self, stopping: Callable[[], bool], failure: Callable[[], str | None], notifier: Notifier) -> None:
        tick_s = min(_TICK_S, self._update_s)
        while not stopping():
            now_s = time.monotonic()
            for monitor in self._monitors:
                self._attend(monitor, now_s)
            if now_s >= self._chores_due_s:
                self._chores_due_s = now_s + 1 - tick_s / 2
                if reason := failure():
                    raise RunError(f"{reason}; ending, so that the service manager starts afresh")
                self._chores(now_s)
            self._take_alerts()
            if now_s >= self._commit_due_s:
                self._commit(now_s)
            if self._sender:
                self._sender.pump_alerts()
            notifier.still_working()
            time.sleep(tick_s - time.monotonic() % tick_s)

    def finish(self) -> None:
        """Count and commit everything. The links have stopped."""
        now_s = time.monotonic()
        for monitor in self._monitors:
            monitor.collect(now_s)
            state = monitor.update(now_s, final=True)
            if self._sender:
                self._sender.offer(monitor, state, now_s, final=True)
        self._take_alerts()
        while not self._write() and time.monotonic() < now_s + _LAST_TRIES_S:
            time.sleep(_TICK_S)
        if self._sender:
            self._sender.pump_alerts()
            self._sender.publisher.stop()
            self._writer.pending.sent.update(self._sender.publisher.acknowledged())
        stored = not self._writer.behind
        if stored and self._writer.pending.sent:
            self._write()
        self._backup.finish(make_one=stored and self._has_counted())
        if self._backup.damage:
            self._writer.suspect(self._backup.damage.pop())
            stored = self._write()
        if not stored:
            fault = self._writer.fault or "it is locked"
            raise RunError(f"cannot write {self._config.database_path} ({fault}); the last counts could not be stored")

    def _attend(self, monitor: Monitor, now_s: float) -> None:
        near_a_limit = monitor.collect(now_s)
        if now_s >= self._due_s[monitor]:
            self._due_s[monitor] += self._update_s * (1 + math.floor((now_s - self._due_s[monitor]) / self._update_s))
            status, state = monitor.view.ledger.live.status, monitor.update(now_s)
            if monitor.view.ledger.live.status != status:  # so that the `status` command is not a whole interval behind
                self._commit_soon(urgent=False)
            if self._sender:
                self._sender.offer(monitor, state, now_s)
        elif near_a_limit:
            monitor.count(now_s)

    def _chores(self, now_s: float) -> None:
        self._extra_commits = min(_EXTRA_COMMITS, self._extra_commits + 1 / _EXTRA_COMMIT_EVERY_S)
        self._stale |= self._writer.was_changed()
        if self._backup.damage:
            self._writer.suspect(self._backup.damage.pop())
            self._commit_due_s = now_s
        try:
            if self._stale and not self._writer.behind and self._commit(now_s):
                self._reload()
            self._refresh_trends()
        except FAILURES as error:  # the next commit repairs it, or meets the same fault and reports it
            self._writer.suspect(error)
        if self._writer.pending.sent:
            self._commit_soon(urgent=False)
        self._judge_storage()

    def _write(self) -> bool:
        return self._writer.commit([(one.view.ledger, one.alerts.all) for one in self._monitors])

    def _commit(self, now_s: float) -> bool:
        done = self._write()
        runtime.give_back_memory()
        interval_s = self._config.storage.commit_interval_s
        self._commit_due_s = now_s + (interval_s if done else min(interval_s, _RETRY_S)) - _TICK_S / 2
        if done and self._has_counted():
            self._backup.start_if_due(now_s)
        return done

    def _commit_soon(self, urgent: bool) -> None:
        if not self._writer.behind and (urgent or self._extra_commits >= 1):
            self._extra_commits = max(0, self._extra_commits - 1)
            self._commit_due_s = 0

    def _has_counted(self) -> bool:
        return any(one.view.ledger.spectrum.observed_s or one.view.ledger.number > 1 for one in self._monitors)

    def _take_alerts(self) -> None:
        changes = [alert for monitor in self._monitors for alert in monitor.alerts.take_changes()]
        if not changes:
            return
        for alert in changes:
            level = _LEVELS[alert.severity] if alert.state == "raised" else logging.INFO
            _log.log(level, "%s: %s %s: %s", alert.axis, alert.kind, alert.state, alert.message)
        self._writer.pending.alerts += changes
        self._commit_soon(urgent=any(alert.severity == "critical" and alert.state == "raised" for alert in changes))
        if self._sender:
            self._sender.alerts_waiting = True

    def _reload(self) -> None:
        with self._writer.reading() as db:
            open_ids = ledgers.open_ids(db)
            views = [read_view(db, one.name, one.axis, utc_day(time.time())) for one in self._monitors]
        for monitor, view in zip(self._monitors, views, strict=True):
            if view.ledger.id:
                monitor.adopt(view)
        self._find_orphans(open_ids)
        self._stale = False

    def _refresh_trends(self) -> None:
        """Forecast and friction go by whole days, so once an hour is plenty."""
        hour = time.time() // 3600
        if monitor := next((one for one in self._monitors if self._trends_hours[one] != hour), None):
            self._trends_hours[monitor] = hour
            with self._writer.reading() as db:
                fresh = read_trends(db, monitor.view.ledger, monitor.axis.screw, utc_day(time.time()))
            monitor.set_trends(fresh)

    def _find_orphans(self, open_ids: dict[str, int]) -> None:
        self._orphans = [name for name in open_ids if name not in self._config.axes]

    def _judge_storage(self) -> None:
        kept = str(self._backup.protected[0]) if self._backup.protected else None
        faults = Faults(self._writer.fault, self._backup.fault, kept, self._orphans)
        for monitor in self._monitors:
            restored = monitor.view.ledger.restored
            lately = restored and time.time() - unix_time(restored.time) < _RESTORE_STANDS_S
            judge_storage(monitor.alerts, faults, restored.text if restored and lately else None)
