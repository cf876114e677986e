"""Which address gives what. An axis is named in the query, where any name is safe and all links stay relative."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import parse_qsl
from wsgiref.types import WSGIApplication

from bottle import Bottle, HTTPError, HTTPResponse, request

from edge.errors import InputError, UserError, suggest
from edge.views.axis import AxisView
from edge.views.documents import Document, state_document
from edge.web import api, metrics, pages
from edge.web.comparisons import what_if_document
from edge.web.site import Site

_log = logging.getLogger(__name__)

_STATIC = Path(__file__).with_name("static")
_FILES = {
    "/style.css": ("style.css", "text/css; charset=utf-8"),
    "/live.js": ("live.js", "text/javascript; charset=utf-8"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
    "/favicon.ico": ("icon.svg", "image/svg+xml"),
}
_HTML, _JSON = "text/html; charset=utf-8", "application/json"

_Query = dict[str, str]
_Handler = Callable[[Site, _Query], str | bytes]


def application(site: Site) -> WSGIApplication:
    pages.compile_templates()  # now, while no link is polling yet
    app = Bottle()
    routes: dict[str, tuple[str, _Handler]] = {
        "/": (_HTML, _page),
        "/report": (_HTML, _report),
        "/part/live": (_HTML, _live),
        "/part/details": (_HTML, lambda site, query: site.details(_view(site, query))),
        "/part/what-if": (_HTML, lambda site, query: pages.what_if(_view(site, query), query)),
        "/metrics": (metrics.CONTENT_TYPE, lambda site, _: metrics.exposition(site.views().values())),
        "/api/axes": (_JSON, _axes),
        "/api/what-if": (_JSON, lambda site, query: api.encode(what_if_document(_view(site, query), query))),
    }
    routes |= {f"/api/{name}": (_JSON, partial(_topic, topic)) for name, topic in api.TOPICS.items()}
    routes |= {path: (kind, partial(_file, (_STATIC / name).read_bytes())) for path, (name, kind) in _FILES.items()}
    for path, (content_type, handler) in routes.items():
        app.get(path, callback=partial(_answer, site, content_type, handler))

    def unknown(_error: HTTPError) -> HTTPResponse:
        return _failure(site, 404, f"there is no such address; {suggest(request.path[:40], routes)}")

    app.error(404, unknown)
    wsgi: WSGIApplication = app
    return wsgi


def _answer(site: Site, content_type: str, handler: _Handler) -> HTTPResponse:
    try:
        return HTTPResponse(handler(site, dict(parse_qsl(request.query_string))), content_type=content_type)
    except _NoSuchAxis as error:
        return _failure(site, 404, str(error))
    except UserError as error:
        return _failure(site, 400 if isinstance(error, InputError) else 503, str(error))
    except Exception:
        _log.exception("the dashboard failed on %s", request.path)
        return _failure(site, 500, "this is a fault in screwlife, and counting goes on; the daemon's log has details")


def _failure(site: Site, status: int, message: str) -> HTTPResponse:
    if request.path.startswith("/api/"):
        return HTTPResponse(api.encode({"error": message}), status, content_type=_JSON)
    root = "../" * (request.path.count("/") - 1)
    return HTTPResponse(pages.failure(site.title, message, root), status, content_type=_HTML)


class _NoSuchAxis(InputError):
    pass


def _view(site: Site, query: _Query) -> AxisView:
    """Takes `axis` out of the query. With only one axis, it need not be there."""
    views, name = site.views(), query.pop("axis", None)
    if name is None and len(views) > 1:
        raise InputError(f"there are several axes; add ?axis=NAME, with one of {', '.join(views)}")
    if name is not None and name not in views:
        raise _NoSuchAxis(f"no axis {name[:80]!r} is monitored; {suggest(name[:80], views)}")
    return views[name or next(iter(views))]


def _page(site: Site, query: _Query) -> str:
    if "axis" not in query:
        return pages.overview(site.title, site.views().values())
    view = _view(site, query)
    return pages.axis(site.title, view, site.details(view), query)


def _live(site: Site, query: _Query) -> str:
    return pages.headline(_view(site, query)) if "axis" in query else pages.cards(site.views().values())


def _report(site: Site, query: _Query) -> str:
    view = _view(site, query)
    return pages.report(site.title, [(view, site.history(view))], site.design_duties)


def _axes(site: Site, _query: _Query) -> bytes:
    return api.encode({"title": site.title, "axes": {name: state_document(one) for name, one in site.views().items()}})


def _topic(topic: Callable[[Site, AxisView], Document], site: Site, query: _Query) -> bytes:
    return api.encode(topic(site, _view(site, query)))


def _file(content: bytes, _site: Site, _query: _Query) -> bytes:
    return content
