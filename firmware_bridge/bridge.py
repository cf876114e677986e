"""Every axis's source, read in the background."""

import contextlib
import threading
import time
from collections.abc import Mapping

from firmware_bridge.checks import check_sources
from firmware_bridge.feed import Feed
from firmware_bridge.link import Link
from firmware_bridge.protocols import make_link
from firmware_bridge.runner import Stop, Stopped, run
from firmware_bridge.settings import Source

_STOP_S = 1.0


class Bridge:
    """A link for each device or host:port, and a thread for each link. It can be started once."""

    def __init__(self, sources: Mapping[str, Source], load_cells: Mapping[str, Source] = {}) -> None:
        check_sources(sources, load_cells)
        self.feeds = {axis: Feed(axis) for axis in sources}
        self.cell_feeds = {axis: Feed(f"{axis}'s load cell") for axis in load_cells}
        shared: dict[str, dict[Feed, Source]] = {}
        for feeds, by_axis in ((self.feeds, sources), (self.cell_feeds, load_cells)):
            for axis, source in by_axis.items():
                shared.setdefault(source.endpoint.identity, {})[feeds[axis]] = source
        self._links = [make_link(axes) for axes in shared.values()]
        self._stop = Stop()
        self._threads = [
            threading.Thread(target=self._serve, args=[link], name=f"link {link.name}", daemon=True)
            for link in self._links
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """The feeds can still be drained afterwards."""
        self._stop.set()
        deadline_s = time.monotonic() + _STOP_S
        threads = [thread for thread in self._threads if thread.is_alive()]
        for thread in threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        # A thread that is stuck still needs the flag.
        if not any(thread.is_alive() for thread in threads):
            self._stop.close()

    def failure(self) -> str | None:
        """Why the process should end and be restarted, if it should."""
        return next(filter(None, (link.failure() for link in self._links)), None)

    def _serve(self, link: Link) -> None:
        with contextlib.suppress(Stopped):
            run(link.serve(), self._stop)
