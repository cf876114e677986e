"""The monitor's side of MQTT. Only the network runs in paho's thread; everything else is the caller's."""

import contextlib
import hashlib
import socket
import sys
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import msgspec
from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from edge.alerts.standing import Alert
from edge.publish import home_assistant
from edge.publish.client import HUNG_UP, KEEPALIVE_S, make_client, refusal, unreachable
from edge.publish.outages import OutageLog
from edge.publish.settings import MqttSettings

_LONGEST_RETRY_S = 5
_FAREWELL_S = 2.0
_MOST_UNWRITTEN = 256  # more than one round of the most axes


class Publisher:
    def __init__(self, settings: MqttSettings, folder: Path) -> None:
        self._settings = settings
        self._outages = OutageLog(settings.place)
        self._client = make_client(settings, folder, settings.client_id or _lasting_id(settings, folder))
        self._client.will_set(settings.status_topic, "offline", qos=1, retain=True)
        self._client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        self._client.on_pre_connect = self._on_pre_connect
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._thread: threading.Thread | None = None
        # Receipts, not message ids: those come round again after 65,535 states.
        self._on_the_way: dict[str, MQTTMessageInfo] = {}
        self._unwritten: deque[MQTTMessageInfo] = deque()
        self._greeting = threading.Lock()  # `online` must never follow the farewell
        self._connected = self._logging_in = self._closing = False
        self.connections = 0

    def start(self) -> None:
        self._client.connect_async(*self._settings.address, keepalive=KEEPALIVE_S)
        self._client.loop_start()

    def stop(self) -> None:
        """A clean disconnect discards the last will, so say it first. No broker can hold this up for long."""
        with self._greeting:
            self._closing, connected = True, self._connected
        if connected:
            with contextlib.suppress(RuntimeError, ValueError):
                self._say("offline").wait_for_publish(_FAREWELL_S)
        self._client.disconnect()
        if connected and self._thread:
            self._thread.join(_FAREWELL_S)

    @property
    def alive(self) -> bool:
        return self._thread is None or self._thread.is_alive()

    @property
    def ready_for_states(self) -> bool:
        """Nothing piles up for a broker that is away or has stopped reading: the next state says it all."""
        if not self._connected:
            return False
        unwritten = self._unwritten  # paho's thread replaces it for each connection
        while unwritten and _is_done(unwritten[0]):
            unwritten.popleft()
        return len(unwritten) < _MOST_UNWRITTEN

    def retain(self, axis: str, leaf: str, document: object) -> None:
        self._retain(self._settings.topic(axis, leaf), document)

    def announce(self, axis: str, statuses: Iterable[str]) -> None:
        """Retained, so that Home Assistant finds it again after a restart of its own."""
        if self._settings.home_assistant:
            self._retain(*home_assistant.discovery(self._settings, axis, statuses))

    @property
    def ready_for_alerts(self) -> bool:
        return self._connected and not self._on_the_way

    def send(self, alert: Alert) -> bool:
        """Whether paho took it. It then sends it again after each reconnection, until the broker acknowledges it."""
        receipt = self._client.publish(
            self._settings.topic(alert.axis, "alert"), msgspec.json.encode(alert.payload()), qos=1
        )
        if receipt.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:  # its message id is still in use
            return False
        receipt.rc = MQTTErrorCode.MQTT_ERR_SUCCESS  # "not connected" would stick to it, though it is queued
        self._on_the_way[alert.id] = receipt
        return True

    def acknowledged(self) -> list[str]:
        """The ids of the alerts that the broker has taken since the last call."""
        taken = [alert_id for alert_id, receipt in self._on_the_way.items() if receipt.is_published()]
        for alert_id in taken:
            del self._on_the_way[alert_id]
        return taken

    def _retain(self, topic: str, document: object) -> None:
        self._unwritten.append(self._client.publish(topic, msgspec.json.encode(document), qos=0, retain=True))

    def _say(self, word: str) -> MQTTMessageInfo:
        return self._client.publish(self._settings.status_topic, word, qos=1, retain=True)

    def _on_pre_connect(self, _client: Client, _data: object) -> None:
        self._thread = threading.current_thread()
        self._connected, self._logging_in = False, True  # paho does not report every loss
        self._unwritten = deque()

    def _on_connect(self, client: Client, _data: object, _flags: object, reason: ReasonCode, _more: object) -> None:
        self._logging_in = False
        if reason.is_failure:
            self._outages.failed(refusal(reason))
            return
        with self._greeting:
            if self._closing:
                client.disconnect()
                return
            self._say("online")
            self.connections += 1
            self._connected = True
        self._outages.connected()

    def _on_connect_fail(self, _client: Client, _data: object) -> None:
        self._outages.failed(unreachable(sys.exception()))

    def _on_disconnect(self, *_details: object) -> None:
        """paho may call this twice for one loss."""
        was_connected, was_logging_in = self._connected, self._logging_in
        self._connected = self._logging_in = False
        if was_connected and not self._closing:
            self._outages.lost()
        elif was_logging_in and not self._closing:
            self._outages.failed(HUNG_UP)


def _lasting_id(settings: MqttSettings, folder: Path) -> str:
    """The same after a power cut, or the dead session's will would later mark the new one offline."""
    identity = ascii((socket.gethostname(), str(folder.resolve()), settings.topic_prefix))
    return f"screwlife{hashlib.sha256(identity.encode()).hexdigest()[:14]}"  # every broker takes 23 letters and digits


def _is_done(receipt: MQTTMessageInfo) -> bool:
    try:
        return receipt.is_published()
    except RuntimeError:  # lost with the connection
        return True
