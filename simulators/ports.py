"""Where a server is reached: a TCP port, a pseudo-terminal or a named pipe."""

import contextlib
import os
import socket
import struct
import tempfile
import tty
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simulators.faults import Fault
from simulators.server import Channel, Server

TCP_FAULTS = ("reset", "half-open", "hang-up")


class TcpServer(Server):
    """`port` is the real one once serving. `connections` counts all that were accepted, `turned_away` the rest.

    `greeting` is sent on each new connection.
    """

    greeting = b""

    def __init__(
        self, fault_kinds: Iterable[str], seed: int, host: str, port: int, max_connections: int | None
    ) -> None:
        super().__init__((*fault_kinds, *TCP_FAULTS), seed)
        self.host, self.port = host, port
        self.connections = self.turned_away = 0
        self._max_connections = max_connections
        self._listener: socket.socket | None = None

    def reset_connections(self) -> None:
        with self._lock:
            for channel in self._channels[:]:
                self._reset(channel)

    def half_open(self) -> None:
        """The present connections stay open and never answer again. New ones work."""
        with self._lock:
            for channel in self._channels:
                channel.mute = True

    def _address(self) -> dict[str, Any]:
        return {"host": {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), "port": self.port}

    def _bind(self) -> socket.socket:
        self._listener = listener = socket.socket(socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((self.host, self.port))
        self.port = listener.getsockname()[1]
        return listener

    def _plug(self) -> None:
        listener = self._listener or self._bind()
        listener.listen(128)
        self._watch(listener.fileno(), lambda: self._accept(listener))

    def _pull(self) -> None:
        assert self._listener
        self._selector.unregister(self._listener.fileno())
        self._release()
        if not self._stopping:
            self._bind()  # bound but not listening: refuses, and keeps the port ours
        self.reset_connections()

    def _release(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _accept(self, listener: socket.socket) -> None:
        if self._max_connections is not None:
            for channel in self._channels[:]:  # a client that has just hung up frees its place
                self._read(channel)
        try:
            connection, _ = listener.accept()
        except OSError:  # the client gave up, or the port was unplugged meanwhile
            return
        if self._max_connections is not None and len(self._channels) >= self._max_connections:
            self.turned_away += 1
            _reset_on_close(connection)
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connections += 1
        channel = self._attach(connection.detach())
        if self.greeting:
            self._send(channel, self.greeting)

    def _reset(self, channel: Channel) -> None:
        connection = socket.socket(fileno=channel.fd)
        _reset_on_close(connection)
        connection.detach()
        self._drop(channel)

    def _deliver(self, channel: Channel, data: bytes, fault: Fault, due_s: float) -> None:
        if fault.kind == "reset":
            self._reset(channel)
        elif fault.kind == "half-open":
            channel.mute = True
            channel.inbox.clear()
        else:
            channel.is_closing |= fault.kind == "hang-up"
            super()._deliver(channel, data, fault, due_s)


def _reset_on_close(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


class PtyServer(Server):
    """`device` is a link to the pseudo-terminal that survives replugging, as /dev/serial/by-id does."""

    device: str

    def __init__(self, fault_kinds: Iterable[str], seed: int, device: str | Path | None) -> None:
        super().__init__(fault_kinds, seed)
        self._is_temporary = device is None
        self._folder: str | None = None
        self._slave_fd: int | None = None
        if device is not None:
            self.device = str(Path(device).absolute())

    def _address(self) -> dict[str, Any]:
        return {"device": self.device, "parity": "N"}  # a pseudo-terminal refuses parity

    def _plug(self) -> None:
        if self._is_temporary and not self._folder:
            self._folder = tempfile.mkdtemp(prefix="screwlife-")
            self.device = f"{self._folder}/tty"
        # Our own slave end keeps the master readable while no client has the port open. The old one is
        # closed only now, so that the terminal comes back under another number, as an adapter may.
        master_fd, slave_fd = os.openpty()
        self._close_slave()
        self._slave_fd = slave_fd
        tty.setraw(slave_fd)
        try:
            Path(self.device).symlink_to(os.ttyname(slave_fd))
        except OSError:
            os.close(master_fd)
            raise
        self._attach(master_fd)

    def _pull(self) -> None:
        Path(self.device).unlink(missing_ok=True)
        for channel in self._channels[:]:
            self._drop(channel)

    def _release(self) -> None:
        self._close_slave()
        if self._folder:
            Path(self._folder).rmdir()
            self._folder = None

    def _close_slave(self) -> None:
        if self._slave_fd is not None:
            os.close(self._slave_fd)
            self._slave_fd = None


class PipeServer(Server):
    """Writes to the named pipe `path` whenever that has a reader. Unplugged, it is a writer that has ended."""

    path: str

    def __init__(self, fault_kinds: Iterable[str], seed: int) -> None:
        super().__init__(fault_kinds, seed)
        self._folder: str | None = None

    def _address(self) -> dict[str, Any]:
        return {"path": self.path}

    def _plug(self) -> None:
        if not self._folder:
            self._folder = tempfile.mkdtemp(prefix="screwlife-")
            self.path = f"{self._folder}/pipe"
            os.mkfifo(self.path)

    def _find_reader(self) -> None:
        if not self._channels and self._replug_s is None:
            with contextlib.suppress(OSError):  # there is none yet
                self._attach(os.open(self.path, os.O_WRONLY | os.O_NONBLOCK))

    def _pull(self) -> None:
        for channel in self._channels[:]:
            self._drop(channel)

    def _release(self) -> None:
        if self._folder:
            Path(self.path).unlink(missing_ok=True)
            Path(self._folder).rmdir()
            self._folder = None
