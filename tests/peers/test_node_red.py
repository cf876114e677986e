"""A real Node-RED as an MQTT source. `make test-peers` runs this."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.daemon import Daemon, stored, write_config
from tests.support.programs import free_port, need

RED = Path(__file__).with_name(".installed") / "node_modules/node-red/red.js"
# In each second, 0.6 s at 1000 N and 600 rpm, then 0.4 s at -3000 N and -300 rpm. Now and then a value is NaN.
DUTY = """
const time = Date.now(), light = time % 1000 < 600, count = context.get("count") || 0;
context.set("count", count + 1);
const payload = { time, axis: { speed: light ? 600 : -300, load: count % 97 == 96 ? NaN : light ? 1000 : -3000 } };
return [[{ topic: "plant/x", payload }, ...Object.entries(payload.axis)
    .filter(([name, value]) => !isNaN(value) && (value !== context.get(name) || count % 25 == 0))
    .map(([name, value]) => (context.set(name, value), { topic: "plant/y/" + name, payload: value }))]];
"""


def test_objects_and_a_topic_for_each_signal(tmp_path, broker):
    flows = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port, "autoConnect": True},
        {"id": "tick", "z": "tab", "type": "inject", "props": [], "repeat": "0.02", "wires": [["duty"]]},
        {"id": "duty", "z": "tab", "type": "function", "func": DUTY, "outputs": 1, "wires": [["out"]]},
        {"id": "out", "z": "tab", "type": "mqtt out", "broker": "broker", "qos": "1", "retain": "true"},
    ]
    (tmp_path / "flows.json").write_text(json.dumps(flows))
    settings = {"uiHost": "127.0.0.1", "uiPort": free_port(), "httpAdminRoot": False, "httpNodeRoot": False}
    settings |= {"flowFile": "flows.json", "telemetry": {"enabled": False}, "credentialSecret": False}
    (tmp_path / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")

    def source(topic, prefix="", **more):
        signals = {name: {"column": prefix + name, "unit": unit} for name, unit in (("speed", "rpm"), ("load", "N"))}
        return {"source": {"kind": "mqtt", "host": "127.0.0.1", "port": broker.port, "topic": topic} | signals | more}

    axes = {"x": source("plant/x", "axis.", time={"column": "time", "unit": "ms"}), "y": source("plant/y/+")}
    peer = subprocess.Popen([need("node"), RED, "--userDir", tmp_path], env=os.environ | {"HOME": str(tmp_path)})
    try:
        with Daemon(config := write_config(tmp_path, axes)) as daemon:
            daemon.until(lambda state: state["observed_s"] > 40, timeout_s=120)
    finally:
        peer.terminate()
        peer.wait()
    for axis in axes:
        state = stored(config, axis)
        print(axis, state["f_m_n"], state["n_m_rpm"])
        wanted = ((6 * 1000**3 + 2 * 3000**3) / 8) ** (1 / 3), 480
        assert (state["f_m_n"], state["n_m_rpm"]) == pytest.approx(wanted, rel=0.02)
