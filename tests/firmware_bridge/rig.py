"""A running bridge, and scripted devices for what must happen byte for byte."""

import contextlib
import os
import select
import threading
import tty

from edge.config.sources import build_source
from firmware_bridge.bridge import Bridge
from firmware_bridge.checks import check_sources
from tests.support.programs import wait_for

SPEED = {"address": 0, "type": "int16", "unit": "rpm"}
LOAD = {"address": 1, "type": "int32", "unit": "N"}
TCP = {"kind": "modbus-tcp", "host": "127.0.0.1", "speed": SPEED, "load": LOAD}
RTU = {"kind": "modbus-rtu", "device": "/dev/null", "speed": SPEED, "load": LOAD}


def without_none(table):
    given = {key: value for key, value in table.items() if value is not None}
    return {key: without_none(value) if isinstance(value, dict) else value for key, value in given.items()}


def source(table, **more):
    """None takes a key out."""
    built = build_source("x", without_none(table | more), read_toml=None)
    check_sources({"x": built})
    return built


@contextlib.contextmanager
def reading(*sources):
    """The feeds of a running bridge."""
    bridge = Bridge(dict(zip("xyzuvwabcdefghij"[: len(sources)], sources, strict=True)))
    bridge.start()
    try:
        yield list(bridge.feeds.values())
        assert bridge.failure() is None
    finally:
        bridge.stop()


def await_readings(feed, count=5):
    wanted = feed.health().readings + count
    wait_for(lambda: feed.health().readings >= wanted)


def pairs(feed):
    """Every (speed, load) that has come since the last drain."""
    return {row[1:3] for row in feed.drain()}


@contextlib.contextmanager
def terminal(answer=None):
    """A pseudo-terminal's path and far end. `answer(request, send)` is called with what is written to it."""
    master, slave = os.openpty()
    tty.setraw(slave)
    done = threading.Event()

    def serve():
        while answer and not done.is_set():
            if select.select([master], [], [], 0.02)[0]:
                answer(os.read(master, 4096), lambda data: os.write(master, data))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(slave), master
    finally:
        done.set()
        thread.join()
        os.close(master)
        os.close(slave)
