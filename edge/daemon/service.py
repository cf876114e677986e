"""Building the daemon from a configuration, and taking it down in order."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack

from edge.config.checks import axis_warnings
from edge.config.settings import Config
from edge.daemon import runtime
from edge.daemon.backup_job import BackupJob
from edge.daemon.loop import Loop
from edge.daemon.monitor import Monitor
from edge.daemon.mqtt_sender import MqttSender
from edge.daemon.sampler import Sampler
from edge.daemon.start import open_ledgers
from edge.daemon.systemd import Notifier
from edge.daemon.writer import DatabaseWriter
from edge.errors import InputError
from edge.life.duty import Duty
from edge.publish.publisher import Publisher
from edge.store import lock
from edge.store.backups import Backups
from edge.store.times import utc_day
from edge.views.axis import read_view
from firmware_bridge.bridge import Bridge
from firmware_bridge.settings import describe

_log = logging.getLogger(__name__)


def run(config: Config, design_duties: Mapping[str, Duty], stopping: Callable[[], bool]) -> None:
    """Monitor every axis that has a source, until `stopping()`."""
    sources = {name: axis.source for name, axis in config.chosen(None).items() if axis.source}
    if not sources:
        name = next(iter(config.axes))
        raise InputError(f"{config.path}: axes.{name}.source is missing; add it, to say where the samples come from")
    publisher = Publisher(config.mqtt, config.path.parent) if config.mqtt else None
    backups = Backups(config.database_path, config.backup_dir, config.storage.backup_count)
    notifier = Notifier()
    runtime.prepare()

    with ExitStack() as stack:
        stack.enter_context(lock.sole_use(config.database_path))
        writer = DatabaseWriter(backups, has_broker=publisher is not None)
        stack.callback(writer.close)
        open_ledgers(config, {name: config.axes[name] for name in sources}, writer)
        bridge = Bridge(sources)
        monitors = _monitors(config, bridge, writer)
        sender = MqttSender(publisher, writer, config.mqtt.publish_interval_s) if publisher and config.mqtt else None
        loop = Loop(config, monitors, writer, BackupJob(backups, config.storage.backup_interval_h), sender)

        dashboard = None
        if config.web:
            from edge.web.server import Dashboard  # a monitor without one saves the memory

            dashboard = Dashboard(
                config.web.host,
                config.web.port,
                config.web.title,
                views=lambda: {monitor.name: monitor.view for monitor in monitors},
                database_path=config.database_path,
                design_duties=design_duties,
            )
            stack.callback(dashboard.stop)

        def failure() -> str | None:
            for name, part in (("MQTT", publisher), ("dashboard", dashboard)):
                if part and not part.alive:
                    return f"the {name} thread has died"
            return bridge.failure()

        runtime.settle()
        stack.callback(loop.finish)
        stack.callback(bridge.stop)
        stack.callback(notifier.send, "STOPPING=1")
        bridge.start()
        if publisher:
            publisher.start()
        if dashboard:
            dashboard.start()
        notifier.send("READY=1", f"STATUS=Monitoring {', '.join(sources)}")
        loop.run(stopping, failure, notifier)
    _log.info("stopped, with everything stored")


def _monitors(config: Config, bridge: Bridge, writer: DatabaseWriter) -> list[Monitor]:
    monitors = []
    for name, axis in config.axes.items():
        if axis.source is None:
            _log.warning("%s: not monitored, since it has no source", name)
            continue
        _log.info("%s: reading %s", name, describe(axis.source))
        for warning in axis_warnings(axis):
            _log.warning("%s: %s", name, warning)
        with writer.reading() as db:
            view = read_view(db, name, axis, utc_day(time.time()))
        now_s = time.monotonic()
        monitors.append(
            Monitor(
                axis,
                view,
                Sampler(name, axis, axis.source, bridge.feeds[name], view.ledger.live.findings, now_s),
                writer,
                now_s,
            )
        )
    return monitors
