"""Telling systemd that the service is ready, alive or stopping. Outside systemd it does nothing."""

import contextlib
import os
import socket
import time


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._ping_interval_s = int(period_us) / 2e6 if ours and period_us.isdecimal() else None
        self._next_ping_s = 0.0

    def send(self, *assignments: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto("\n".join(assignments).encode(), self._address)

    def still_working(self) -> None:
        if self._ping_interval_s and (now_s := time.monotonic()) >= self._next_ping_s:
            self._next_ping_s = now_s + self._ping_interval_s
            self.send("WATCHDOG=1")
