"""A ledger with a history that can be checked by hand, and a dashboard that serves it.

A working day is 5 h at 10,000 N and 100 rpm, and 5 h at −5000 N and −400 rpm: 30,000 and 120,000 revolutions, with
Σ F³·rev of 3e16 and 1.5e16. On a rating of 30,000 N (2.7e19 in all) that is 1/600 of the life: 6000 h, at 250 rpm.
"""

import http.client
import json
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from html.parser import HTMLParser
from typing import NamedTuple

import numpy as np

from edge.config import load_config
from edge.life.spectrum import Peaks, tally
from edge.store import database, ledgers, log, maintenance
from edge.store.live import LiveState
from edge.store.times import iso_time, utc_day
from edge.views.axis import read_view
from edge.web.server import Dashboard
from tests.support.daemon import write_config
from tests.support.programs import free_port

AXIS = {"screw": {"dynamic_load_rating_n": 30_000}}
F_M_N = (4.5e16 / 150_000) ** (1 / 3)
ODD_NAME = '=<b>"Ü" & \\ 100%?'
ODD_NOTE = "=1+1 <script>alert('x')</script>"


def day(back):
    return utc_day(time.time()) - timedelta(back)


def working_day():
    load_n, speed_rpm = np.array([10_000.0, -5000.0]), np.array([100.0, -400.0])
    spectrum = tally(load_n, speed_rpm, np.full(2, 18_000.0), np.array([30_000.0, 120_000.0]), np.array([12.0, 52.0]))
    return replace(spectrum, peaks=Peaks.of(load_n, speed_rpm))


def machine(folder, days, axes=None, **tables):
    """A configuration whose axes have each worked on the `days` days up to yesterday."""
    path = write_config(folder, axes or {"x": AXIS}, **tables)
    config = load_config(path)
    database.create(config.database_path)
    with database.opened(config.database_path, write=True) as db:
        for name in config.axes:
            began = f"{day(days)}T00:00:00Z"
            ledgers.start(db, name, began)
            if days:
                worked = {str(day(back)): working_day() for back in range(days, 0, -1)}
                entry = log.Entry(began, "imported", "Stored a recording.", data="digest")
                maintenance.store_recording(db, ledgers.current(db, name), worked, days * 86_400, entry)
    return path


def live_views(path, age_s=0):
    """As a daemon would hold them that saw 1234 N at 600 rpm just now, or `age_s` ago."""
    config = load_config(path)
    with database.opened(config.database_path) as db:
        views = {name: read_view(db, name, axis, day(0)) for name, axis in config.axes.items()}

    def now():
        live = LiveState(
            time=iso_time(time.time() - age_s), status="ok", load_n=1234.0, speed_rpm=600.0, sample_rate_hz=50.0
        )
        return {name: replace(view, ledger=replace(view.ledger, live=live)) for name, view in views.items()}

    return now


class Page(HTMLParser):
    """The text that a reader sees, and the tags with their attributes."""

    def __init__(self, html):
        super().__init__()
        self.tags, self._parts = [], []
        self.feed(html)
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("td", "th", "dd", "dt"):
            self._parts.append(" ")

    def handle_data(self, data):
        self._parts.append(data)

    @property
    def plots(self):
        return [attributes["aria-label"] for _, attributes in self.tags if attributes.get("role") == "img"]


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: str

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def page(self):
        return Page(self.body)


class Client(NamedTuple):
    port: int

    def url(self, path="/"):
        return f"http://127.0.0.1:{self.port}{path}"

    def get(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())


@contextmanager
def serving(path, views=None, title=None, design_duties=None):
    client = Client(free_port())
    parts = {"database_path": load_config(path).database_path, "design_duties": design_duties or {}}
    dashboard = Dashboard("127.0.0.1", client.port, title, views=views or live_views(path), **parts)
    dashboard.start()
    try:
        yield client
    finally:
        dashboard.stop()
