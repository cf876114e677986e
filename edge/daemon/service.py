"""Building the daemon from a configuration, and taking it down in order."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack

from edge.config import check_source_files
from edge.config.settings import Config
from edge.daemon import runtime
from edge.daemon.backup_job import BackupJob
from edge.daemon.loop import Loop
from edge.daemon.mqtt_sender import MqttSender
from edge.daemon.reloader import Reloader
from edge.daemon.start import monitor_for, open_ledgers
from edge.daemon.systemd import Notifier
from edge.daemon.writer import DatabaseWriter
from edge.errors import InputError
from edge.ledger import access
from edge.life.duty import Duty
from edge.publish.publisher import Publisher
from edge.store import lock
from edge.store.kept.folder import Folder
from firmware_bridge.bridge import Bridge

_log = logging.getLogger(__name__)


def run(config: Config, design_duties: Mapping[str, Duty], stopping: Callable[[], bool]) -> None:
    """Monitor every axis that has a source, until `stopping()`."""
    sources = {name: axis.source for name, axis in config.chosen(None).items() if axis.source}
    if not sources:
        name = next(iter(config.axes))
        raise InputError(f"{config.path}: axes.{name}.source is missing; add it, to say where the samples come from")
    check_source_files(config)
    publisher = Publisher(config.mqtt, config.path.parent) if config.mqtt else None
    backups = access.backups(config)
    notifier = Notifier()
    runtime.prepare()

    with ExitStack() as stack:
        stack.enter_context(lock.sole_use(config.database_path))
        writer = DatabaseWriter(backups, has_broker=publisher is not None)
        stack.callback(writer.close)
        new = open_ledgers(config, list(sources), writer)
        for name in (name for name in config.axes if name not in sources):
            _log.warning("%s: not monitored, since it has no source", name)
        folder = Folder(config.database_path, 1e6 * config.storage.samples_mb, len(sources))
        bridge = Bridge(sources, {name: cell for name in sources if (cell := config.axes[name].load_cell)})
        monitors = [monitor_for(config, name, bridge, folder, writer) for name in sources]
        sender = MqttSender(publisher, writer, config.mqtt.publish_interval_s) if publisher and config.mqtt else None
        backup = BackupJob(backups, config.storage.backup_interval_h)
        loop = Loop(config, monitors, writer, Reloader(config, monitors, writer, new), folder, backup, sender)

        dashboard = None
        if config.web:
            from edge.daemon.dashboard import make_dashboard  # a monitor without one saves the memory

            dashboard = make_dashboard(config, lambda: {one.name: one.view for one in monitors}, design_duties)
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
        while writer.condense() and not stopping():  # readings wait in their feeds meanwhile
            pass
        if publisher:
            publisher.start()
        if dashboard:
            dashboard.start()
        notifier.send("READY=1", f"STATUS=Monitoring {', '.join(sources)}")
        loop.run(stopping, failure, notifier)
    _log.info("stopped, with everything stored")
