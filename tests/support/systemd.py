"""What the daemon takes for systemd."""

import re
import socket
from contextlib import suppress


class Manager:
    """systemd's end of the socket."""

    def __init__(self, address):
        self.env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"}
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(re.sub("^@", "\0", address))
        self._socket.setblocking(False)
        self._heard = []

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard += self._socket.recv(65536).decode().split("\n")
        return self._heard

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()
