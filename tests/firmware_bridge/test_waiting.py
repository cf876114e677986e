"""Links never block, so one thread can serve several."""

import os
import select
import socket
import threading
import time

import pytest

from firmware_bridge.feed import Feed
from firmware_bridge.protocols import make_link
from firmware_bridge.runner import Stop, Stopped, run
from firmware_bridge.waiting import in_thread
from simulators.modbus import ModbusTcpServer, RtuServer
from simulators.players import ManualMotion
from tests.firmware_bridge.rig import TCP, pairs, source, terminal


def serve_together(links, until):
    waits = {work: work.send(None) for work in (link.serve() for link in links)}
    end_s = time.monotonic() + 30
    try:
        while not until():
            assert time.monotonic() < end_s
            for work, (deadline_s, fd, to_write) in waits.items():
                watched = [] if fd is None else [fd]
                ready = any(select.select(*(([], watched) if to_write else (watched, [])), [], 0.001))
                if ready or (deadline_s is not None and time.monotonic() >= deadline_s):
                    waits[work] = work.send(ready)
    finally:
        for work in waits:
            work.close()


def test_one_thread_serves_many_links_while_some_hang(monkeypatch):
    released, look_up = threading.Event(), socket.getaddrinfo

    def slow_look_up(host, *args, **options):
        if host == "slow.invalid":
            if not options.get("flags"):
                released.wait(60)
            raise socket.gaierror
        return look_up(host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", slow_look_up)
    columns = {"speed": {"column": 1, "unit": "rpm"}, "load": {"column": 2, "unit": "N"}}
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        ModbusTcpServer(ManualMotion(300, 8000)) as tcp,
        RtuServer(ManualMotion(300, 8000)) as rtu,
        terminal() as (device, far_end),
    ):
        hanging = [TCP | {"port": mute.getsockname()[1]}, TCP | {"host": "slow.invalid"}]
        working = [tcp.source(), rtu.source(), {"kind": "serial", "device": device, **columns}]
        axes = {Feed("x"): source(table, timeout_s=60) for table in hanging + working}
        feeds = list(axes)[len(hanging) :]
        try:
            serve_together(
                [make_link({feed: settings}) for feed, settings in axes.items()],
                until=lambda: os.write(far_end, b"300,8000\n") and all(f.health().readings >= 5 for f in feeds),
            )
        finally:
            released.set()
    assert [pairs(feed) for feed in feeds] == [{(300, 8000)}] * 3


def test_a_blocking_call_gives_its_result_or_its_error():
    assert run(in_thread(lambda: 7)) == 7
    with pytest.raises(ZeroDivisionError):
        run(in_thread(lambda: 1 / 0))


def test_stop_does_not_wait_for_a_blocking_call():
    released, stop = threading.Event(), Stop()
    stop.set()
    with pytest.raises(Stopped):
        run(in_thread(released.wait), stop)
    released.set()
    stop.close()
