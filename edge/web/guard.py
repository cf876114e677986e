"""What every request must pass, and what every answer carries."""

import ipaddress
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from edge.web.pages import STYLE_SOURCE

_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {STYLE_SOURCE}; img-src 'self' data:;"
    " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
)
_HEADERS = [
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),  # under no-referrer, browsers hide the Origin of our own forms
    ("Cache-Control", "no-store"),
]
_FOREIGN_HOST = (
    "This dashboard listens on loopback, so it answers only to localhost or an IP address.\n"
    "Behind a reverse proxy, have the proxy send the header `Host: localhost`.\n"
    'To serve the network directly, set host = "0.0.0.0" under [web].\n'
)


def guarded(
    app: WSGIApplication, charge: Callable[[str], None], own_name: str | None, posts: Collection[str]
) -> WSGIApplication:
    """With `own_name`, other host names are refused: any web page could point its own name at loopback.

    `charge` is given the path, and sleeps off what the thread has used. `posts` are the paths that take a POST.
    """

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        method, path = environ["REQUEST_METHOD"], environ["PATH_INFO"]

        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            return start_response(status, headers + _HEADERS, exc_info)

        def refuse(status: str, text: str, *headers: tuple[str, str]) -> list[bytes]:
            start(status, [("Content-Type", "text/plain; charset=utf-8"), ("Content-Length", str(len(text))), *headers])
            return [] if method == "HEAD" else [text.encode()]

        charge(path)
        if own_name and not _is_own(environ.get("HTTP_HOST", own_name), own_name):
            return refuse("403 Forbidden", _FOREIGN_HOST)
        if method not in ("GET", "HEAD") and not (method == "POST" and path in posts):
            return refuse("405 Method Not Allowed", "The dashboard only reads; use GET.\n", ("Allow", "GET, HEAD"))
        body = app(environ, start)
        return body if isinstance(body, list) else _charged(body, partial(charge, path))

    return serve


def _charged(stream: Any, charge: Callable[[], None]) -> Iterator[bytes]:
    with closing(stream):
        for part in stream:
            yield part
            charge()


def _is_own(host_header: str, own_name: str) -> bool:
    try:
        name = urlsplit(f"//{host_header}").hostname or ""
        return name in ("localhost", own_name.lower()) or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
