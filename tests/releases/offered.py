"""Prints all that the installed screwlife offers to programs, an item on each line. It works with every release.

python tests/releases/offered.py MOSQUITTO_PORT > tests/releases/VERSION/offered.txt
"""

import inspect
import json
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import chdir, closing
from pathlib import Path
from typing import get_args

import click
import msgspec
import numpy as np
from click.testing import CliRunner
from paho.mqtt.client import CallbackAPIVersion, Client

import simulators as sim
from edge.cli import main
from edge.config import load_config

SCREW = "[axes.x.screw]\nlead_mm = 10\ndynamic_load_rating_n = 100000\nstatic_load_rating_n = 200000\n"
REGISTERS = 'speed = {address = 0, type = "int16", unit = "rpm"}\nload = {address = 1, type = "int32", unit = "N"}\n'
SOURCES = (
    f'kind = "modbus-tcp"\nhost = "127.0.0.1"\nguards = [{{address = 9, value = 0}}]\n{REGISTERS}',
    f'kind = "modbus-rtu"\ndevice = "/dev/none"\n{REGISTERS}',
    'kind = "serial"\ndevice = "/dev/none"\nspeed = {column = 1, unit = "rpm"}\nload = {column = 2, unit = "N"}',
    'kind = "serial"\nprotocol = "odrive"\ndevice = "/dev/none"\n'
    'speed = {column = 2, unit = "rps"}\nload = {property = "a", unit = "N"}',
)
ROUTES = (
    "axes",
    "what-if?load_scale=2",
    "status",
    "history",
    "spectrum",
    "wear",
    "friction",
    "alerts",
    "events",
    "log",
)


def leaves(value, place):
    if isinstance(value, dict):
        return [leaf for key, inner in value.items() for leaf in leaves(inner, f"{place}.{key}")]
    if isinstance(value, list | tuple) and any(isinstance(one, dict) for one in value):
        return [leaf for one in value for leaf in leaves(one, f"{place}[]")]
    return [(place, value)]


def keys(value, place):
    """With every level, since what is null or empty at one time holds more at another."""
    paths = (path for path, _ in leaves(value, place))
    return {path[: end.start()] for path in paths for end in re.finditer(r"\[\]|\.|$", path)}


def commands():
    for name in main.list_commands(context := click.Context(main)):
        for one in main.get_command(context, name).params:
            yield from (f"command {name} {flag}" for flag in one.opts if flag.startswith("-"))
            yield from (f"command {name} {one.opts[0]} {word}" for word in getattr(one.type, "choices", ()))


def defaults():
    for source in SOURCES:
        Path("defaults.toml").write_text(f"[mqtt]\n[web]\n{SCREW}[axes.x.source]\n{source}")
        config = load_config(Path("defaults.toml"))
        for table in ("storage", "mqtt", "web", "axes"):
            found = leaves(msgspec.to_builtins(getattr(config, table)), table)
            yield from (f"key {key}" for key, _ in found)
            yield from (f"key {key} = {json.dumps(value)}" for key, value in found if value is not None)


def simulator():
    for name in sim.__all__:
        yield f"simulators {name}"
        thing = getattr(sim, name)
        is_class = inspect.isclass(thing) and not issubclass(thing, dict)
        methods = inspect.getmembers(thing) if is_class else ()
        for member, value in (("", thing), *((key, one) for key, one in methods if not key.startswith("_"))):
            yield f"simulators {name}.{member}"
            if inspect.isfunction(value) or (is_class and not member):
                for index, one in enumerate(inspect.signature(value).parameters.values()):
                    place = index if one.kind is one.POSITIONAL_OR_KEYWORD else ""
                    yield f"simulators {name}.{member}({one.name}) {place}".rstrip()
                    for options in get_args(one.annotation) if one.kind is one.VAR_KEYWORD else ():
                        yield from (f"simulators {name}.{member}({key})" for key in options.__annotations__)


def command(line):
    result = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
    yield f"exit {line}: {result.exit_code}"
    yield from keys(json.loads(result.stdout or "{}"), f"json {line}:")


def files():
    Path("duty.csv").write_text("load_n,speed_rpm,time_percent\n60000,100,40\n-2000,900,60\n")
    moves = [sim.Move(to_mm, speed, dwell_s=0.1) for speed in (50, 150, 250) for to_mm in (60, 0)]
    motion = sim.PhysicalAxis(moves, drivetrain=sim.Drivetrain(lead_mm=10, rotary_inertia_kgm2=1e-3))
    seen = motion.sample(time_s := np.arange(0, 10, 0.005))
    rows = np.column_stack([time_s, seen.motor_rpm, seen.torque_nm])
    np.savetxt("run.csv", rows, delimiter=",", header="time_s,speed_rpm,torque_nm", comments="")
    columns = "run.csv --speed speed_rpm --load torque_nm"
    for line in ("calc duty.csv", "calc none.csv", "replay run.csv", f"replay {columns}", f"calibrate {columns}"):
        yield from command(line)
    yield from command("init --config new.toml")


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def running(broker_port):
    heard, client = {}, Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, message: heard.update({message.topic: message.payload})
    client.connect("127.0.0.1", broker_port)
    client.subscribe("#", qos=1)
    client.loop_start()
    with socket.create_server(("127.0.0.1", 0)) as free:
        web_port = free.getsockname()[1]

    def get(path):
        return urllib.request.urlopen(f"http://127.0.0.1:{web_port}{path}").read()

    with sim.ModbusTcpServer(sim.ManualMotion(600, 60_000)) as server:
        Path("screwlife.toml").write_text(
            f"[storage]\ncommit_interval_s = 0.2\n[web]\nport = {web_port}\n"
            f"[mqtt]\nport = {broker_port}\npublish_interval_s = 0.2\nhome_assistant = true\n"
            f'{SCREW}[axes.x.source]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\nport = {server.port}\n{REGISTERS}'
        )
        yield from command("probe --count 3")
        yield from command("probe --registers 0-1")
        daemon = subprocess.Popen([sys.executable, "-m", "edge", "run"], stderr=subprocess.DEVNULL)
        try:
            wait_for(lambda: "screwlife/x/alert" in heard and b"time_s" in get("/api/events"))
            wait_for(lambda: b"load_n" in heard.get("screwlife/x/phases", b""))
            for route in ROUTES:
                yield from keys(json.loads(get(f"/api/{route}")), f"route /api/{route}:")
            for name, labels in re.findall(r"^(screwlife_\w+)(\{.*\})?", get("/metrics").decode(), re.MULTILINE):
                yield " ".join(["metric", name, *re.findall(r'(\w+)="', labels)])
            yield from (f"route {path}" for path in ("/", "/report") if get(path))
            yield from command("fleet")
        finally:
            daemon.terminate()
        yield f"exit run: {daemon.wait()}"
    client.disconnect()
    client.loop_stop()
    for topic, payload in heard.items():
        yield from keys(json.loads(payload) if payload[:1] in b"[{" else None, f"topic {topic}:")


def stored():
    for what in ("history", "minutes", "spectrum", "phases", "log"):
        yield from command(f"export {what}")
        yield f"csv {what}: {CliRunner().invoke(main, ['export', what]).stdout.splitlines()[0]}"
    with closing(sqlite3.connect("screwlife.db")) as db:
        for view in ("minute_history", "day_history"):
            yield from (f"view {view} {index} {name}" for index, name, *_ in db.execute(f"PRAGMA table_info({view})"))
    yield from command("replay run.csv --speed speed_rpm --load torque_nm --store --date 2026-01-05")
    for line in ("check", "lubricated", "exclude 2026-01-05", "status", "replaced", "status --axis x", "backup"):
        yield from command(line)
    for line in ("replaced --undo", "report --output a.html", "rename x y", "simulate --duration 0.1"):
        yield from command(line)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        items = {*commands(), *defaults(), *simulator(), *running(int(sys.argv[1])), *files(), *stored()}
    print("\n".join(sorted(items)))
