"""The daemon against node-opcua, which shares no code with our client. `make test-peers` runs this."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.support.daemon import Daemon, write_config
from tests.support.programs import free_port, need, screwlife, screwlife_json, wait_for

HERE = Path(__file__).parent
PASSWORD = "grüne Spindel 7"
# The Bosch Rexroth catalogue's example, in 20 s: F_m 8755.7 N at 304.2 rpm.
REXROTH = [(50_000, 10, 1.2), (25_000, 30, 4.4), (8000, 100, 9.4), (2000, 1000, 5.0)]


def node(name, unit=None):
    return {"node": f"nsu=urn:peer:plc;s=Axis.{name}"} | ({"unit": unit} if unit else {})


SIGNALS = {
    "x": {"speed": node("ActualVelocity", "rpm"), "load": node("ActualForce", "N")},
    "position": {"position": node("ActualPosition", "mm"), "load": node("ActualForce", "N")},
    "blocks": {"speed": node("SpeedBlock", "rpm"), "load": node("ForceBlock", "N")}
    | {"sample_hz": 1000, "sequence": node("Sequence")},
}


class Peer:
    """It offers one secure endpoint, two sessions and no anonymous login. Entering sets up the trust both ways."""

    def __init__(self, folder, phases, *, fast=True, mode="SignAndEncrypt", policy="Basic256Sha256"):
        self._folder, port = folder, free_port()
        self._settings = {"folder": str(folder), "port": port, "password": PASSWORD, "phases": phases, "fast": fast}
        self._settings |= {"mode": mode, "policy": policy}
        (folder / "password").write_text(PASSWORD)
        self.link = {"kind": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "security": mode}
        self.link |= {"username": "monitor", "password_file": "password"}
        self.config = write_config(folder, {name: {"source": self.link | own} for name, own in SIGNALS.items()})
        self.began_s = None

    def __enter__(self):
        self.start()
        screwlife("trust", "--config", self.config, "--axis", "x", stdin="y\n")
        assert "does not accept our certificate" in self.probe(status=1)
        for rejected in (self._folder / "pki/rejected").iterdir():
            shutil.move(rejected, self._folder / "pki/trusted/certs")
        self.kill()
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return (self._folder / "peer.log").read_text()

    def probe(self, *flags, status=0):
        return screwlife("probe", "--config", self.config, "--axis", "x", *flags, status=status).output

    def start(self):
        command = [need("node"), HERE / "opcua_server.js", json.dumps(self._settings)]
        env = os.environ | {"NODE_PATH": str(HERE / ".installed/node_modules"), "HOME": str(self._folder)}
        with (self._folder / "peer.log").open("w") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=env, text=True)
        if self.began_s:
            self.begin()
        wait_for(lambda: "ready\n" in self.log or self.process.poll() is not None, 90)
        assert self.process.poll() is None, self.log

    def begin(self):
        self.began_s = self.began_s or time.time()
        print(1000 * self.began_s, file=self.process.stdin, flush=True)

    def kill(self):
        self.process.kill()
        self.process.wait()


def at_rest(daemon):
    return {name: daemon.until(lambda one: one["revolutions"] and one["speed_rpm"] == 0, name, 90) for name in SIGNALS}


@pytest.mark.parametrize("fast", [True, False], ids=["every change", "the server's usual 50 ms"])
def test_a_duty_gives_the_catalogues_figures(tmp_path, fast):
    with Peer(tmp_path, REXROTH, fast=fast) as peer:
        with Daemon(peer.config) as daemon:
            for name in SIGNALS:
                daemon.counting(name)
            peer.begin()
            wait_for(lambda: time.time() > peer.began_s + 20)
            states = at_rest(daemon)
        wait_for(lambda: "session closed" in peer.log, 5)
    for name, state in states.items():
        print(f"\n{name}: {state['revolutions']:.2f} of 101.40 turns, F_m {state['f_m_n']:.1f} of 8755.7 N", end="")
    for state in states.values():
        assert state["reconnections"] == 0  # though the keys were renewed many times
        assert (state["revolutions"], state["f_m_n"]) == pytest.approx((101.4, 8755.7), rel=0.02)


@pytest.mark.parametrize("how", ["killed", "stopped"])
def test_no_turns_are_counted_for_an_outage_in_mid_move(tmp_path, how):
    duration_s, turns_per_s = 40, 10
    with Peer(tmp_path, [(3000, 60 * turns_per_s, duration_s)]) as peer, Daemon(peer.config) as daemon:
        for name in SIGNALS:
            daemon.counting(name)
        peer.begin()
        daemon.until(lambda state: (state["revolutions"] or 0) > 40)
        peer.process.send_signal(signal.SIGKILL if how == "killed" else signal.SIGSTOP)
        gone_s = time.time()
        wait_for(lambda: time.time() > gone_s + 3)
        peer.start() if how == "killed" else peer.process.send_signal(signal.SIGCONT)
        outage_s = time.time() - gone_s
        wait_for(lambda: time.time() > peer.began_s + duration_s, 60)
        states = at_rest(daemon)
    served = turns_per_s * (duration_s - outage_s)
    for name, state in states.items():
        print(f"\n{name}, {how} for {outage_s:.2f} s: {state['revolutions']:.1f} of {served:.1f} served turns", end="")
    for name, state in states.items():
        # A block that was under way is served afterwards. Connecting again takes up to 2 s, and then a login.
        assert served - 6 * turns_per_s < state["revolutions"] <= served + (2.5 if name == "blocks" else 0.2)
        assert state["f_m_n"] == pytest.approx(3000, rel=0.01)


@pytest.mark.parametrize(
    ("mode", "policy"), [("Sign", "Aes128_Sha256_RsaOaep"), ("SignAndEncrypt", "Aes256_Sha256_RsaPss")]
)
def test_probe_under_the_other_policies(tmp_path, mode, policy):
    with Peer(tmp_path, [(3000, 600, 100)], fast=False, mode=mode, policy=policy) as peer:
        peer.begin()
        found = screwlife_json("probe", "--config", peer.config, "--axis", "position")
        assert found["granted"]["position"]["interval_s"] == 0.05
        assert 10 < found["granted"]["position"]["changes_hz"] < 21
        assert "s=Axis.ActualForce" in peer.probe("--browse")
        plain = peer.link | SIGNALS["x"] | {"security": "none"}
        config = write_config(tmp_path, {"x": {"source": plain}}, "plain.toml")
        assert f"only {mode} ({policy})" in screwlife("probe", "--config", config, status=1).output
