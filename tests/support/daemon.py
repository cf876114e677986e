"""Configuration files, and the daemon as a process of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.programs import screwlife_json, wait_for

SCREWLIFE = Path(sys.executable).with_name("screwlife")
SCREW = {"lead_mm": 10, "dynamic_load_rating_n": 106_600}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list | tuple) else json.dumps(value)


def write_config(folder, axes, name="screwlife.toml", **tables):
    """`axes` maps names to tables; each screw is SCREW unless it says otherwise. Commits are quick."""
    tables["storage"] = {"commit_interval_s": 0.2} | tables.get("storage", {})
    tables["axes"] = {key: axis | {"screw": SCREW | axis.get("screw", {})} for key, axis in axes.items()}
    path = folder / name
    path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in tables.items()))
    return path


def stored(config, axis="x"):
    return screwlife_json("status", "--config", config)["axes"][axis]


class Daemon:
    """Leaving the block stops it with SIGTERM and checks that it exits 0, unless it has ended before."""

    def __init__(self, config, program=(SCREWLIFE,), env=None, **options):
        self.config = config
        self._log = config.with_name(f"daemon-{os.urandom(4).hex()}.log")
        with self._log.open("w") as log:
            command = [*program, "run", "--config", config]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | (env or {}), **options)

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, axis="x", timeout_s=30):
        """Wait until the stored state meets `condition`, and give that state."""

        def met():
            assert self.process.poll() is None, self.log
            state = stored(self.config, axis) if ": reading " in self.log else {"status": "stopped"}
            return state["status"] != "stopped" and condition(state) and state

        return wait_for(met, timeout_s, every_s=0.1)

    def counting(self, axis="x"):
        return self.until(lambda state: state["status"] == "ok", axis)

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if self.process.poll() is None:
            status = self.end(signal.SIGKILL if failure else signal.SIGTERM)
            assert failure or status == 0, self.log
        if failure:
            print(self.log)
        assert failure or "Traceback" not in self.log
