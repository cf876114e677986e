"""The monitor's side of MQTT. Only the network runs in paho's thread; everything else is the caller's."""

import contextlib
import logging
import sys
import threading
from collections import deque
from pathlib import Path

import msgspec
from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from edge.alerts.board import Alert
from edge.publish.client import KEEPALIVE_S, explain, make_client
from edge.publish.settings import MqttSettings

_log = logging.getLogger(__name__)

WINDOW = 10  # alerts on their way at once; the rest wait in the database, not in paho's memory
_LONGEST_RETRY_S = 5
_FAREWELL_S = 2.0


class Publisher:
    def __init__(self, settings: MqttSettings, folder: Path) -> None:
        self._settings = settings
        self._place = "the broker at {}:{}".format(*settings.address)
        self._status_topic = f"{settings.topic_prefix}/status"
        self._client = make_client(settings, folder, settings.client_id)
        self._client.will_set(self._status_topic, "offline", qos=1, retain=True)
        self._client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish
        self._on_the_way: dict[int, str] = {}  # alert ids by message id
        self._delivered: deque[int] = deque()
        self._complaints: set[str] = set()  # in this outage
        self._refused = self._closing = False
        self.connected = False
        self.connections = 0

    def start(self) -> None:
        self._client.connect_async(*self._settings.address, keepalive=KEEPALIVE_S)
        self._client.loop_start()

    def stop(self) -> None:
        """A clean disconnect discards the last will, so say it first."""
        self._closing = True
        if self.connected:
            with contextlib.suppress(RuntimeError, ValueError):
                self._client.publish(self._status_topic, "offline", qos=1, retain=True).wait_for_publish(_FAREWELL_S)
        self._client.disconnect()

    @property
    def alive(self) -> bool:
        return any(thread.name.startswith("paho-mqtt-client") for thread in threading.enumerate())

    def retain(self, axis: str, leaf: str, document: object) -> None:
        """Nothing is queued for a broker that is away: the next state says it all."""
        if self.connected:
            self._publish(axis, leaf, document, qos=0, retain=True)

    @property
    def ready_for_alerts(self) -> bool:
        return self.connected and not self._on_the_way

    def send(self, alert: Alert) -> None:
        """paho sends it again after a reconnection, until the broker acknowledges it."""
        self._on_the_way[self._publish(alert.axis, "alert", alert.payload(), qos=1, retain=False).mid] = alert.id

    def acknowledged(self) -> list[str]:
        """The ids of the alerts that the broker has taken since the last call."""
        mids = [self._delivered.popleft() for _ in range(len(self._delivered))]
        return [self._on_the_way.pop(mid) for mid in mids if mid in self._on_the_way]

    def _publish(self, axis: str, leaf: str, document: object, qos: int, retain: bool) -> MQTTMessageInfo:
        topic = f"{self._settings.topic_prefix}/{axis}/{leaf}"
        return self._client.publish(topic, msgspec.json.encode(document), qos, retain)

    def _on_connect(self, client: Client, _data: object, _flags: object, reason: ReasonCode, _more: object) -> None:
        self._refused = reason.is_failure
        if reason.is_failure:
            self._complain(f"refused the login ({reason}); check mqtt.username and the password")
            return
        _log.info("connected to %s", self._place)
        self._complaints.clear()
        client.publish(self._status_topic, "online", qos=1, retain=True)
        self.connected = True
        self.connections += 1

    def _on_connect_fail(self, _client: Client, _data: object) -> None:
        self._complain(f"cannot be reached: {explain(sys.exception())}")

    def _on_disconnect(self, *_details: object) -> None:
        was_connected, self.connected = self.connected, False
        if was_connected and not self._closing:
            self._complain("is gone; alerts wait in the database")
        elif not (self._closing or self._refused):
            self._complain("hung up before the login; check mqtt.tls, mqtt.port and mqtt.cert_file")

    def _on_publish(self, _client: Client, _data: object, mid: int, *_details: object) -> None:
        self._delivered.append(mid)

    def _complain(self, fault: str) -> None:
        if fault not in self._complaints:
            self._complaints.add(fault)
            _log.warning("%s %s. Trying again", self._place, fault)
