"""A running bridge, and scripted devices for what must happen byte for byte."""

import contextlib
import os
import select
import threading
import tty

import msgspec

from firmware_bridge.bridge import Bridge
from firmware_bridge.profiles import apply_profile
from firmware_bridge.settings import Source, check_sources
from tests.support.programs import wait_for


def source(table, **more):
    built = msgspec.convert(apply_profile(table | more, read_toml=None), Source)
    check_sources({"x": built})
    return built


@contextlib.contextmanager
def reading(*sources):
    """The feeds of a running bridge."""
    bridge = Bridge(dict(zip("xyz", sources, strict=False)))
    bridge.start()
    try:
        yield list(bridge.feeds.values())
        assert bridge.failure() is None
    finally:
        bridge.stop()


def await_samples(feed, count=5):
    wanted = feed.health().samples + count
    wait_for(lambda: feed.health().samples >= wanted)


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
