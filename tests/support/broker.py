"""A real Mosquitto on loopback, and a subscriber that keeps what it hears."""

import getpass
import json
import socket
import subprocess
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.programs import free_port, need, wait_for


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """It can be stopped and started again on the same port, and keeps its subscribers' sessions meanwhile."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self._config = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {folder}/", "log_dest none"]
        lines += ["max_queued_messages 0", f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        self._config.write_text("\n".join(lines) + "\n")
        self._program = need("mosquitto")
        self._process = None

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(lambda: accepts(self.port))
        return self

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def settings(self, **more):
        """The [mqtt] table."""
        return {"host": "127.0.0.1", "port": self.port, "topic_prefix": "plant/mill", "publish_interval_s": 0.2} | more

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Listener:
    def __init__(self, port, name="listener", prepare=lambda client: None):
        self.messages = []
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, client_id=name, clean_session=False)
        prepare(self._client)
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _client, _data, message: self.messages.append(message)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(30)

    def texts(self, topic):
        return [one.payload.decode() for one in list(self.messages) if one.topic == f"plant/mill/{topic}"]

    def latest(self, topic):
        return next(map(json.loads, reversed(self.texts(topic))), {})

    def alerts(self, kind=None, state=None, axis="x"):
        heard = map(json.loads, self.texts(f"{axis}/alert"))
        return [one for one in heard if kind in (None, one["kind"]) and state in (None, one["state"])]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
