"""What every request must pass, and what every answer carries."""

import ipaddress
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from edge.web.cpu_limit import CpuLimit
from edge.web.pages import STYLE_SOURCE

_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {STYLE_SOURCE}; img-src 'self' data:;"
    " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
)
_HEADERS = [
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
]
_FOREIGN_HOST = (
    "This dashboard listens on loopback, so it answers only to localhost or an IP address.\n"
    "Behind a reverse proxy, have the proxy send the header `Host: localhost`.\n"
    'To serve the network directly, set host = "0.0.0.0" under [web].\n'
)


def guarded(app: WSGIApplication, cpu_limit: CpuLimit, own_name: str | None) -> WSGIApplication:
    """With `own_name`, other host names are refused: any web page could point its own name at loopback."""

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            return start_response(status, headers + _HEADERS, exc_info)

        def refuse(status: str, text: str, *headers: tuple[str, str]) -> list[bytes]:
            start(status, [("Content-Type", "text/plain; charset=utf-8"), ("Content-Length", str(len(text))), *headers])
            return [] if environ["REQUEST_METHOD"] == "HEAD" else [text.encode()]

        cpu_limit.charge()
        if own_name and not _is_own(environ.get("HTTP_HOST", own_name), own_name):
            return refuse("403 Forbidden", _FOREIGN_HOST)
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return refuse("405 Method Not Allowed", "The dashboard only reads; use GET.\n", ("Allow", "GET, HEAD"))
        return app(environ, start)

    return serve


def _is_own(host_header: str, own_name: str) -> bool:
    try:
        name = urlsplit(f"//{host_header}").hostname or ""
        return name in ("localhost", own_name.lower()) or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
