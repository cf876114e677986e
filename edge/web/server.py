"""The dashboard's socket and threads, with little processor time, since the links share the interpreter with them."""

import errno
import ipaddress
import logging
import socket
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server

from edge.life.duty import Duty
from edge.views.axis import AxisView
from edge.web.cpu_limit import CpuLimit
from edge.web.guard import guarded
from edge.web.routes import application
from edge.web.site import Site

_log = logging.getLogger(__name__)

_RETRY_S = 2.0
_MOST_CONNECTIONS = 32
_CLIENT_TIME_S = 20.0  # to send a request and take the answer
_ANSWERING_SHARE, _ANSWERING_BURST_S = 0.08, 1.0
_SOCKETS_SHARE, _SOCKETS_BURST_S = 0.02, 0.25
_CAUSES = {
    errno.EADDRINUSE: "the port is taken; stop the program that has it, or set another web.port",
    errno.EACCES: "that port needs privileges; set web.port to 1024 or more",
}
_NO_ADDRESS = (
    'this computer has no such address, or not yet; set web.host to "127.0.0.1", or "0.0.0.0" for every network'
)


class _OneRequest(HTTPChannel):
    """A connection ends with its first answer, so that a client which never reads cannot pile answers up."""

    def service(self) -> None:
        request = self.requests[0]
        request.headers = {**request.headers, "CONNECTION": "close"}
        super().service()


class Dashboard:
    """While it cannot have its port, it says so once and keeps trying: counting must not depend on it."""

    def __init__(
        self,
        host: str,
        port: int,
        title: str | None,
        *,
        views: Callable[[], Mapping[str, AxisView]],
        database_path: Path,
        design_duties: Mapping[str, Duty],
    ) -> None:
        self._host, self._port = host, port
        self._application = application(Site(title, views, database_path, design_duties))
        self._stopping = threading.Event()
        self._sockets: dict[int, Any] = {}
        self._server: Any = None
        self._fault: str | None = None
        self._thread = threading.Thread(target=self._serve, name="dashboard", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._open()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self.alive:
            if self._server:
                self._server.pull_trigger()
            self._thread.join()
        if self._server:
            self._server.task_dispatcher.shutdown(timeout=2)
        wasyncore.close_all(self._sockets)

    def _open(self) -> None:
        host, port = self._host, self._port
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            if (fault := _CAUSES.get(getattr(error, "errno", 0), _NO_ADDRESS)) != self._fault:
                self._fault = fault
                _log.warning(
                    "cannot serve the dashboard on %s port %d: %s. Counting on, and trying again", host, port, fault
                )
            return
        address, port = listener.getsockname()[:2]
        app = guarded(
            self._application,
            CpuLimit(_ANSWERING_SHARE, _ANSWERING_BURST_S, self._stopping.wait),
            own_name=host if ipaddress.ip_address(address).is_loopback else None,
        )
        logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns of every request that has to queue
        server: Any = create_server(
            app,
            self._sockets,
            sockets=[listener],
            threads=1,  # more would only contend with the links, and the caches would need locks
            ident="screwlife",
            backlog=64,
            connection_limit=_MOST_CONNECTIONS + 8,
            max_request_header_size=16_384,
            max_request_body_size=1024,
            outbuf_overflow=1 << 24,  # never into a file on the SD card
            log_socket_errors=False,
        )
        server.channel_class = _OneRequest
        self._server = server
        _log.info("dashboard at http://%s:%d/", f"[{host}]" if ":" in host else host, port)

    def _serve(self) -> None:
        while self._server is None and not self._stopping.wait(_RETRY_S):
            self._open()
        cpu_limit = CpuLimit(_SOCKETS_SHARE, _SOCKETS_BURST_S, self._stopping.wait)
        while not self._stopping.is_set():
            cpu_limit.charge()
            wasyncore.loop(timeout=1, use_poll=True, map=self._sockets, count=1)
            self._drop_slow_clients()

    def _drop_slow_clients(self) -> None:
        """Waitress would keep a client for as long as it trickles. In a crowd, the oldest make room at once."""
        channels = list(self._server.active_channels.values())
        surplus = len(channels) - _MOST_CONNECTIONS
        for index, channel in enumerate(one for one in channels if not one.requests):
            if index < surplus or time.time() - channel.creation_time > _CLIENT_TIME_S:
                channel.handle_close()
