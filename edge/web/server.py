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

from edge.errors import RunError
from edge.life.duty import Duty
from edge.views.axis import AxisView
from edge.web.cpu_limit import CpuLimit
from edge.web.guard import guarded
from edge.web.routes import application
from edge.web.site import Site

_log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 32
_CLIENT_TIME_S = 20.0  # to send a request and take the answer
_ANSWERING_SHARE, _ANSWERING_BURST_S = 0.08, 1.0
_SOCKETS_SHARE, _SOCKETS_BURST_S = 0.02, 0.25


class _OneRequest(HTTPChannel):
    """A connection ends with its first answer, so that a client which never reads cannot pile answers up."""

    def service(self) -> None:
        request = self.requests[0]
        request.headers = {**request.headers, "CONNECTION": "close"}
        super().service()


class Dashboard:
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
        listener = _listen(host, port)
        address, port = listener.getsockname()[:2]
        self._url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        self._stopping = threading.Event()
        app = guarded(
            application(Site(title, views, database_path, design_duties)),
            CpuLimit(_ANSWERING_SHARE, _ANSWERING_BURST_S, self._stopping.wait),
            own_name=host if ipaddress.ip_address(address).is_loopback else None,
        )
        logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns of every request that has to queue
        self._sockets: dict[int, Any] = {}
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
        self._thread = threading.Thread(target=self._serve, name="dashboard", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()
        _log.info("dashboard at %s", self._url)

    def stop(self) -> None:
        self._stopping.set()
        if self.alive:
            self._server.pull_trigger()
            self._thread.join()
        self._server.task_dispatcher.shutdown(timeout=2)
        wasyncore.close_all(self._sockets)

    def _serve(self) -> None:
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


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
        causes = {
            errno.EADDRINUSE: "the port is taken; stop the program that has it, or set another web.port",
            errno.EACCES: "that port needs privileges; set web.port to 1024 or more",
        }
        otherwise = 'this computer has no such address; set web.host to "127.0.0.1", or "0.0.0.0" for every network'
        cause = causes.get(getattr(error, "errno", 0), otherwise)
        raise RunError(f"cannot serve the dashboard on {host} port {port}: {cause}") from None
