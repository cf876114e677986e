"""The daemon on live links."""

import contextlib
import random
import re
import shutil
import subprocess
import sys
import threading
import time
import urllib.request

import numpy as np

import simulators as sim
from tests.benchmarks.measure import cpu_s, in_turns, line, resident_mib
from tests.support.broker import Listener, Mosquitto
from tests.support.daemon import Daemon, write_config
from tests.support.programs import free_port, wait_for

SCREW = {"dynamic_load_rating_n": 30_000, "static_load_rating_n": 60_000, "preload_n": 2000}
USUAL_COMMITS = {"commit_interval_s": 60}
BARE_LOOP = """
import sys, time
from pymodbus.client import ModbusTcpClient
client = ModbusTcpClient("127.0.0.1", port=int(sys.argv[1]))
due = time.monotonic()
while True:
    client.read_holding_registers(0, count=3, device_id=1)
    due += 0.01
    time.sleep(max(0, due - time.monotonic()))
"""
COLLECTD = """
Hostname "bench"
FQDNLookup false
BaseDir "{folder}"
Interval 0.01
LoadPlugin modbus
LoadPlugin csv
<Plugin csv>
  DataDir "{folder}"
</Plugin>
<Plugin modbus>
  <Data "speed">
    RegisterBase 0
    RegisterType Int16
    Type gauge
    Instance "speed"
  </Data>
  <Data "load">
    RegisterBase 1
    RegisterType Int32
    Type gauge
    Instance "load"
  </Data>
  <Host "drive">
    Address "127.0.0.1"
    Port "{port}"
    <Slave 1>
      Collect "speed"
      Collect "load"
    </Slave>
  </Host>
</Plugin>
"""


def milling(seed=0):
    return sim.PhysicalAxis(sensors=sim.Sensors(load_noise_n=40, speed_noise_rpm=1, seed=seed))


def speed_and_load(server, poll_hz):
    return {key: value for key, value in server.source().items() if key != "position"} | {"poll_hz": poll_hz}


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def cpu_for_each_poll(folder):
    """collectd reads the two signals in two requests, and stores each value in a CSV file."""
    with sim.ModbusTcpServer(milling()) as server, Mosquitto(folder) as broker:
        source = speed_and_load(server, 100)
        mqtt = broker.settings(publish_interval_s=1)
        config = write_config(folder, {"x": {"screw": SCREW, "source": source}}, mqtt=mqtt, storage=USUAL_COMMITS)
        (folder / "collectd.conf").write_text(COLLECTD.format(folder=folder, port=source["port"]))

        def microseconds(process, requests=1):
            time.sleep(3)
            polls, used_s = server.bus.polls[1], cpu_s(process.pid)
            time.sleep(12)
            return 1e6 * (cpu_s(process.pid) - used_s) * requests / (server.bus.polls[1] - polls)

        def screwlife():
            with Daemon(config) as daemon:
                return microseconds(daemon.process)

        def peer(requests, *command):
            with running(*command) as process:
                return microseconds(process, requests)

        contestants = {
            "screwlife": screwlife,
            "pymodbus": lambda: peer(1, sys.executable, "-c", BARE_LOOP, source["port"]),
        }
        if collectd := shutil.which("collectd", path="/usr/sbin:/usr/bin"):
            contestants["collectd"] = lambda: peer(2, collectd, "-f", "-C", folder / "collectd.conf")
        found = in_turns(contestants)
    line("CPU for each poll at 100 Hz, storing and publishing", f"{found['screwlife']:.0f} µs")
    for name, target in (("pymodbus", "at most 1.3"), ("collectd", "below 1")):
        figure = f"{found[name]:.0f} µs, {found['screwlife'] / found[name]:.2f} ×" if name in found else "not installed"
        line(f"beside {name}", figure, target)


def sixteen_axes(folder):
    """With two open browsers, a commit every 5 s, and every 10 s a backup, a new page and a scrape."""
    for links in (16, 1):
        with contextlib.ExitStack() as stack:
            drives = [sim.Drive(milling(seed), device_id=1 + seed) for seed in range(16)]
            servers = [stack.enter_context(sim.ModbusTcpServer(*drives[start::links])) for start in range(links)]
            sources = [servers[index % links].source(1 + index) | {"poll_hz": 100} for index in range(16)]
            axes = {f"a{index}": {"screw": SCREW, "source": source} for index, source in enumerate(sources)}
            broker, port = stack.enter_context(Mosquitto(folder)), free_port()
            listener = stack.enter_context(Listener(broker.port, f"listener-{links}"))
            storage = {"path": f"{links}.db", "commit_interval_s": 5, "backup_interval_h": 10 / 3600}
            tables = {"mqtt": broker.settings(publish_interval_s=1), "web": {"port": port}, "storage": storage}
            pid = stack.enter_context(Daemon(write_config(folder, axes, **tables))).process.pid

            def counters(listener=listener, axes=axes):
                states = [listener.latest(f"{name}/state") for name in axes]
                return np.sum([(state.get("polls", 0), state.get("late_polls", 0)) for state in states], axis=0)

            time.sleep(5)
            before, used_s, started_s, memory_mib = counters(), cpu_s(pid), time.monotonic(), []
            for second in range(90):
                name = f"a{second // 10}"
                seldom = (f"?axis={name}", "metrics") if second % 10 == 0 else ()
                for page in ("part/live", f"part/live?axis={name}", *seldom):
                    urllib.request.urlopen(f"http://127.0.0.1:{port}/{page}").read()
                memory_mib.append(resident_mib(pid))
                time.sleep(max(0, started_s + second + 1 - time.monotonic()))
            polls, late = counters() - before
            core = (cpu_s(pid) - used_s) / (time.monotonic() - started_s)
        line(f"16 axes at 100 Hz on {links} links: polls on time", f"{100 * (1 - late / polls):.2f} %", "at least 99")
        line("  resident after 45 s and 90 s", f"{memory_mib[44]:.1f}, {memory_mib[-1]:.1f} MiB", "at most 80")
        line("  CPU", f"{100 * core:.0f} % of a core")


def rtu_rate(folder):
    for baudrate in (9600, 115_200):
        with sim.RtuServer(milling(), baudrate=baudrate) as server:
            axis = {"screw": SCREW, "source": speed_and_load(server, 1000)}
            with Daemon(write_config(folder, {"x": axis}, storage=USUAL_COMMITS)):
                time.sleep(3)
                polls, started_s = server.bus.polls[1], time.monotonic()
                time.sleep(10)
                rate_hz = (server.bus.polls[1] - polls) / (time.monotonic() - started_s)
            share = rate_hz * server.wire_time_s(3)
        line(f"RTU at {baudrate} baud, of the wire's limit", f"{rate_hz:.0f} Hz, {100 * share:.0f} %", "at least 80")


def alert_latency(folder):
    """From the change in the drive, so the wait for the next poll is included."""
    motion, arrived, delays_ms, pauses = sim.ManualMotion(600, 1000), threading.Event(), [], random.Random(1)
    with sim.ModbusTcpServer(motion) as server, Mosquitto(folder) as broker:
        axis = {
            "screw": SCREW,
            "alerts": {"off_delay_s": 0, "off": ["lift-off"]},
            "source": speed_and_load(server, 100),
        }
        config = write_config(folder, {"x": axis}, mqtt=broker.settings(publish_interval_s=1), storage=USUAL_COMMITS)

        def watch(client):
            client.message_callback_add(
                "+/+/x/alert", lambda *heard: re.search(b"raised", heard[2].payload) and arrived.set()
            )

        with Listener(broker.port, prepare=watch) as listener, Daemon(config):
            wait_for(lambda: listener.latest("x/state").get("status") == "ok")
            for _ in range(100):
                arrived.clear()
                started_s = time.perf_counter()
                motion.set(load_n=20_000)
                assert arrived.wait(5)
                delays_ms.append(1000 * (time.perf_counter() - started_s))
                motion.set(load_n=1000)
                time.sleep(pauses.uniform(0.4, 0.7))
    median_ms, slow_ms = np.percentile(delays_ms, [50, 99])
    line(
        "overload to alert at a subscriber: median, 99th percentile",
        f"{median_ms:.0f}, {slow_ms:.0f} ms",
        "at most 250",
    )
