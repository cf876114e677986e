"""The CPU that a poll takes, over all of a program's processes, beside peers."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks import release
from tests.benchmarks.drives import Drives
from tests.benchmarks.live import monitoring
from tests.benchmarks.measure import cpu_s, in_turns, line
from tests.support.broker import Mosquitto
from tests.support.machines import TABLE_TERMS
from tests.support.programs import wait_for

ROUNDS, SETTLE_S, MEASURE_S = 3, 2, 10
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


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def microseconds(process, drives, requests=1):
    before = drives.polls
    wait_for(lambda: drives.polls > before + 20)
    time.sleep(SETTLE_S)
    polls, used_s = drives.polls, cpu_s(process.pid)
    time.sleep(MEASURE_S)
    return 1e6 * (cpu_s(process.pid) - used_s) * requests / (drives.polls - polls)


def of_daemon(folder, drives, broker, axes, **options):
    """On a new ledger each time, so these are the first seconds, in which learning costs most."""
    with monitoring(Path(tempfile.mkdtemp(dir=folder)), axes, broker, **options) as daemon:
        return microseconds(daemon.process, drives)


def one_axis(folder):
    """collectd reads the two signals in two requests, and stores each value in a CSV file."""
    with Drives(1) as drives, Mosquitto(folder) as broker:
        (folder / "collectd.conf").write_text(COLLECTD.format(folder=folder, port=drives.ports[0]))

        def peer(requests, *command):
            with running(*command) as process:
                return microseconds(process, drives, requests)

        contestants = {
            "screwlife": lambda: of_daemon(folder, drives, broker, drives.axes(100)),
            "pymodbus": lambda: peer(1, sys.executable, "-c", BARE_LOOP, drives.ports[0]),
        }
        if collectd := shutil.which("collectd", path="/usr/sbin:/usr/bin"):
            contestants["collectd"] = lambda: peer(2, collectd, "-f", "-C", folder / "collectd.conf")
        found = in_turns(contestants, ROUNDS)
    line("CPU for each poll, one axis at 100 Hz", f"{found['screwlife']:.0f} µs")
    for name, target in (("pymodbus", "at most 1.3"), ("collectd", "")):
        figure = f"{found[name]:.0f} µs, {found['screwlife'] / found[name]:.2f} ×" if name in found else "not installed"
        line(f"beside {name}", figure, target)


def sixteen_axes(folder):
    """Release 0.1 can neither learn nor keep readings, and is given the drivetrain's terms."""
    old = {"program": [release.installed()], "env": {"PYTHONPATH": ""}}
    with Drives(16) as drives, Mosquitto(folder) as broker:
        contestants = {
            "now": lambda: of_daemon(folder, drives, broker, drives.axes(100)),
            "release": lambda: of_daemon(folder, drives, broker, drives.axes(100, TABLE_TERMS), **old),
        }
        now, released = in_turns(contestants, ROUNDS).values()
    line("CPU for each poll, 16 axes at 100 Hz", f"{now:.0f} µs")
    line("beside release 0.1", f"{released:.0f} µs, {now / released:.2f} ×", "at most 0.7")
