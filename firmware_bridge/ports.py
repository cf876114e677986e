"""Sockets and serial ports behind one face."""

import contextlib
import errno
import os
import socket
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import serial

from firmware_bridge.endpoints import SerialEndpoint, TcpEndpoint
from firmware_bridge.faults import LinkDown
from firmware_bridge.waiting import in_thread, readable, writable

Direction = Literal["sent", "received"]
Trace = Callable[[Direction, bytes], None]

_CONNECT_TIMEOUT_S = 3.0
_CLOSED = -1


class Port(ABC):
    character_s = 0.0  # the time that one byte takes on the wire, where that is known

    def __init__(self, name: str, trace: Trace | None) -> None:
        self.name = name
        self.strays = 0  # times that something unasked-for was passed over, until the link collects them
        self._trace = trace
        self._fd = _CLOSED

    @abstractmethod
    async def open(self) -> None:
        """Raises LinkDown."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def may_be_stale(self) -> bool:
        """Whether opening it again could end a silence."""

    async def read(self, timeout_s: float) -> bytes:
        """What has come, or comes within the time; empty if nothing does."""
        if self._fd == _CLOSED:
            raise self._lost(os.strerror(errno.EBADF))
        if not await readable(self._fd, time.monotonic() + timeout_s):
            return b""
        try:
            data = os.read(self._fd, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from None
        if not data:
            raise self._lost("closed at the other end")
        if self._trace:
            self._trace("received", data)
        return data

    def write(self, data: bytes) -> None:
        if self._trace:
            self._trace("sent", data)
        try:
            written = os.write(self._fd, data)
        except BlockingIOError:
            written = 0
        except OSError as error:
            raise self._lost(error.strerror) from None
        if written < len(data):
            raise self._lost("it takes no more data")

    def _lost(self, why: str | None) -> LinkDown:
        return LinkDown(f"lost {self.name} ({why}); check the cable, the power, and that no other program uses it")


class _TcpPort(Port):
    def __init__(self, endpoint: TcpEndpoint, timeout_s: float, trace: Trace | None) -> None:
        super().__init__(endpoint.describe(), trace)
        self._endpoint = endpoint
        self._timeout_s = max(_CONNECT_TIMEOUT_S, timeout_s)
        self._socket: socket.socket | None = None

    async def open(self) -> None:
        code = errno.EHOSTUNREACH
        for family, _, _, _, address in await self._look_up():
            try:
                code = await self._connect(family, address)
            except OSError as error:
                code = error.errno or code
            if code == 0:
                return
            self.close()
        raise LinkDown(
            f"cannot connect to {self.name} ({os.strerror(code)}); check host, port and that the drive is on"
        )

    async def _look_up(self) -> Sequence[tuple[int, int, int, str, tuple[object, ...]]]:
        host = self._endpoint.host
        look_up = partial(socket.getaddrinfo, host, self._endpoint.port, type=socket.SOCK_STREAM)
        try:
            with contextlib.suppress(socket.gaierror):  # an IP address needs no name server, so no thread
                return look_up(flags=socket.AI_NUMERICHOST)
            return await in_thread(look_up)
        except (OSError, UnicodeError):
            raise LinkDown(f"cannot find the host {host}; check host, or use an IP address") from None

    async def _connect(self, family: int, address: tuple[object, ...]) -> int:
        self._socket = connection = socket.socket(family)
        self._fd = connection.fileno()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if (code := connection.connect_ex(address)) != errno.EINPROGRESS:
            return code
        if not await writable(self._fd, time.monotonic() + self._timeout_s):
            return errno.ETIMEDOUT
        code = connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        # Retrying a closed local port for long enough connects the socket to itself.
        return code or (errno.ECONNREFUSED if connection.getsockname() == connection.getpeername() else 0)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket, self._fd = None, _CLOSED

    def may_be_stale(self) -> bool:
        return True  # a half-open connection looks just like a silent drive


class _SerialPort(Port):
    def __init__(self, endpoint: SerialEndpoint, trace: Trace | None) -> None:
        super().__init__(endpoint.device, trace)
        self.character_s = (9 + (endpoint.parity != "N") + endpoint.stopbits) / endpoint.baudrate
        self._endpoint = endpoint
        self._serial: serial.Serial | None = None

    async def open(self) -> None:
        line = self._endpoint
        try:
            # Exclusive, because two masters on one bus take each other's replies. A USB adapter can be slow to open.
            self._serial = await in_thread(
                lambda: serial.Serial(
                    self.name, line.baudrate, parity=line.parity, stopbits=line.stopbits, exclusive=True
                )
            )
        except OSError as error:
            raise LinkDown(f"cannot open {self.name}: {_open_failure(error.errno)}") from None
        except (termios.error, ValueError):
            raise LinkDown(
                f"{self.name} refuses {line.line_settings}; check baudrate,"
                ' parity and stopbits (a pseudo-terminal needs parity = "N")'
            ) from None
        self._fd = self._serial.fileno()

    def close(self) -> None:
        if self._serial is not None:
            port, self._serial, self._fd = self._serial, None, _CLOSED
            # Closing would otherwise wait for bytes that a hung adapter never sends.
            with contextlib.suppress(OSError, termios.error):
                port.reset_output_buffer()
            port.close()

    def may_be_stale(self) -> bool:
        # Only if the name now leads elsewhere: opening a port restarts many boards.
        try:
            return not os.path.samestat(Path(self.name).stat(), os.fstat(self._fd))
        except OSError:
            return True


def _open_failure(code: int | None) -> str:
    if code == errno.ENOENT:
        return "no such device; plug the adapter in, and name it by its path in /dev/serial/by-id"
    if code in (errno.EACCES, errno.EPERM):
        return "permission denied; add the user to the group dialout"
    if code in (errno.EAGAIN, errno.EBUSY):
        return "it is in use; stop `screwlife run` or the other program, and give one bus only one name"
    return f"{os.strerror(code) if code else 'it is no serial port'}; check device"


def make_port(endpoint: TcpEndpoint | SerialEndpoint, timeout_s: float, trace: Trace | None = None) -> Port:
    """`trace` is told of all bytes that pass."""
    return _TcpPort(endpoint, timeout_s, trace) if isinstance(endpoint, TcpEndpoint) else _SerialPort(endpoint, trace)
