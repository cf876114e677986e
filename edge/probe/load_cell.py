"""Trying a load cell that is apart from the drive: alone, and then joined to the drive as the daemon would."""

import contextlib
import time
from dataclasses import dataclass

from msgspec import structs

from edge.config.load_cell import JoinedFeed
from edge.config.meters import drive_meter
from edge.config.settings import AxisSettings, source_units
from edge.measure.readings import Readings
from edge.measure.review import Findings
from edge.probe.axis import probe_source
from edge.probe.report import Report
from edge.probe.watch import Say
from firmware_bridge.bridge import Bridge
from firmware_bridge.readings import Reading

_ALONE_S = 2.0
_TICK_S = 0.1


@dataclass(frozen=True)
class Together:
    readings: list[Reading]
    findings: Findings


def probe_load_cell(name: str, axis: AxisSettings, duration_s: float, count: int | None, say: Say) -> Report:
    return probe_source(f"{name}'s load cell", structs.replace(axis, source=axis.load_cell, load_cell=None), min(duration_s, _ALONE_S), count, say)


def probe_together(name: str, axis: AxisSettings, duration_s: float, count: int | None, say: Say) -> Together:
    """Until the time is up, `count` readings are joined, or Ctrl-C is pressed."""
    counted = axis.counted_source
    assert axis.source is not None
    assert axis.load_cell is not None
    assert counted is not None
    say(f"{name}: the drive and its load cell together")
    bridge, meter = Bridge({name: axis.source}, {name: axis.load_cell}), drive_meter(axis, live=True)
    feed, end_s = JoinedFeed(axis, bridge.feeds[name], bridge.cell_feeds[name]), time.monotonic() + duration_s
    readings: list[Reading] = []
    bridge.start()
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        stack.callback(bridge.stop)
        while time.monotonic() < end_s and (count is None or len(readings) < count):
            time.sleep(_TICK_S)
            if new := feed.drain():
                readings += new
                feed.compare(filter(None, [meter.feed(Readings.of_rows(new, source_units(counted)))]))
    meter.finish()
    return Together(readings, feed.add_to(meter.findings()))
