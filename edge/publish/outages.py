"""What the log says of the broker: each fault once, however often it is met."""

import logging
import time

_log = logging.getLogger(__name__)

_STEADY_S = 60.0
_DROPS_SAID = 2  # short connections in a row that are logged one by one


class OutageLog:
    def __init__(self, place: str) -> None:
        self._place = place
        self._said: set[str] = set()
        self._connected_s = 0.0
        self._drops = 0

    def connected(self) -> None:
        self._connected_s = time.monotonic()
        if self._said or self._drops <= _DROPS_SAID:
            _log.info("connected to %s", self._place)
        self._said.clear()

    def failed(self, fault: str) -> None:
        if fault not in self._said:
            self._said.add(fault)
            self._warn(fault)

    def lost(self) -> None:
        self._drops = 1 if time.monotonic() - self._connected_s >= _STEADY_S else self._drops + 1
        if self._drops <= _DROPS_SAID:
            self._warn("is gone; alerts wait in the database")
        elif self._drops == _DROPS_SAID + 1:
            self._warn("keeps dropping the connection; give each monitor its own mqtt.client_id and mqtt.topic_prefix")

    def _warn(self, fault: str) -> None:
        _log.warning("%s %s. Trying again", self._place, fault)
