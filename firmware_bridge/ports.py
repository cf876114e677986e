"""Sockets and serial ports behind one face. Every wait ends at once when the bridge stops."""

import contextlib
import errno
import os
import socket
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from select import select

import serial

from firmware_bridge.faults import BadReply, LinkDown
from firmware_bridge.settings import Source

_CONNECT_TIMEOUT_S = 3.0


class Stopped(Exception):
    """Unwinds a link's thread from wherever it waits."""


class Stop:
    """A flag that `select` can wait for."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self.fd = self._reader.fileno()

    def set(self) -> None:
        self._writer.close()

    def sleep(self, duration_s: float) -> None:
        if select([self.fd], [], [], duration_s)[0]:
            raise Stopped

    def close(self) -> None:
        self._writer.close()
        self._reader.close()


class Port(ABC):
    character_s = 0.0  # the time that one byte takes on the wire, where that is known

    def __init__(self, name: str, stop: Stop) -> None:
        self.name = name
        self.trace: Callable[[str, bytes], None] | None = None  # told of "sent" and "received" bytes
        self.strays = 0  # times that something unasked-for was passed over, until the link collects them
        self._stop = stop
        self._fd = -1

    @abstractmethod
    def open(self) -> None:
        """Raises LinkDown."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def may_be_stale(self) -> bool:
        """Whether opening it again could end a silence."""

    def read(self, timeout_s: float) -> bytes:
        """What has come, or comes within the time; empty if nothing does."""
        ready = select([self._fd, self._stop.fd], [], [], timeout_s if timeout_s > 0 else 0)[0]
        if not ready:
            return b""
        if self._stop.fd in ready:
            raise Stopped
        try:
            data = os.read(self._fd, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from None
        if not data:
            raise self._lost("closed at the other end")
        if self.trace:
            self.trace("received", data)
        return data

    def pause(self, duration_s: float) -> None:
        self._stop.sleep(duration_s)

    def write(self, data: bytes) -> None:
        if self.trace:
            self.trace("sent", data)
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
    def __init__(self, source: Source, stop: Stop) -> None:
        super().__init__(f"{source.host}:{source.port}", stop)
        self._source = source
        self._socket: socket.socket | None = None

    def open(self) -> None:
        try:
            addresses = socket.getaddrinfo(self._source.host, self._source.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise LinkDown(f"cannot find the host {self._source.host}; check host, or use an IP address") from None
        code = errno.EHOSTUNREACH
        for family, _, _, _, address in addresses:
            try:
                code = self._connect(family, address)
            except OSError as error:
                code = error.errno or code
            if code == 0:
                return
            self.close()
        raise LinkDown(
            f"cannot connect to {self.name} ({os.strerror(code)}); check host, port and that the drive is on"
        )

    def _connect(self, family: int, address: tuple[object, ...]) -> int:
        self._socket = connection = socket.socket(family)
        self._fd = connection.fileno()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if (code := connection.connect_ex(address)) != errno.EINPROGRESS:
            return code
        timeout_s = max(_CONNECT_TIMEOUT_S, self._source.timeout_s)
        stopped, done, _ = select([self._stop.fd], [self._fd], [], timeout_s)
        if stopped:
            raise Stopped
        if not done:
            return errno.ETIMEDOUT
        code = connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        # Retrying a closed local port for long enough connects the socket to itself.
        return code or (errno.ECONNREFUSED if connection.getsockname() == connection.getpeername() else 0)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def may_be_stale(self) -> bool:
        return True  # a half-open connection looks just like a silent drive


class _SerialPort(Port):
    def __init__(self, source: Source, stop: Stop) -> None:
        super().__init__(str(source.device), stop)
        self.character_s = (9 + (source.parity != "N") + source.stopbits) / source.baudrate
        self._source = source
        self._serial: serial.Serial | None = None

    def open(self) -> None:
        source = self._source
        try:
            # Exclusive, because two masters on one bus take each other's replies.
            self._serial = serial.Serial(
                self.name, source.baudrate, parity=source.parity, stopbits=source.stopbits, exclusive=True
            )
        except OSError as error:
            raise LinkDown(f"cannot open {self.name}: {_open_failure(error.errno)}") from None
        except (termios.error, ValueError):
            raise LinkDown(
                f"{self.name} refuses {source.baudrate} 8{source.parity}{source.stopbits}; check baudrate,"
                ' parity and stopbits (a pseudo-terminal needs parity = "N")'
            ) from None
        self._fd = self._serial.fileno()

    def close(self) -> None:
        if self._serial is not None:
            port, self._serial = self._serial, None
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


def make_port(source: Source, stop: Stop) -> Port:
    return _TcpPort(source, stop) if source.device is None else _SerialPort(source, stop)


class Turns:
    """Taking turns on a line whose replies do not say which request they answer."""

    def __init__(self, port: Port, gap_s: float) -> None:
        self._port = port
        self._gap_s = gap_s
        self._free_s = 0.0

    def hold(self, until_s: float) -> None:
        """Send nothing before then, and discard all that comes meanwhile."""
        self._free_s = max(self._free_s, until_s)

    def wait(self, timeout_s: float) -> bytes:
        """Wait until the line is free and silent. Returns the last of what came unasked."""
        give_up_s = max(self._free_s, time.monotonic()) + timeout_s + self._gap_s
        stray = b""
        while chunk := self._port.read(self._free_s - time.monotonic()):
            stray = stray[-1024:] + chunk
            now_s = time.monotonic()
            if now_s > give_up_s:
                raise BadReply(f"{self._port.name} is never silent; look for a second master, or for noise")
            self.hold(now_s + self._gap_s)
        self._port.strays += len(stray) > 1  # a lone byte is a glitch, or the end of a CR LF
        return stray
