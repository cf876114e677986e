"""Every axis's source, read in the background."""

import time
from collections.abc import Mapping

from firmware_bridge.feed import Feed
from firmware_bridge.link import Link, StreamLink
from firmware_bridge.polling import PolledLink
from firmware_bridge.ports import Stop, make_port
from firmware_bridge.settings import Source, check_sources, is_streamed, link_key

_STOP_S = 1.0


class Bridge:
    """One thread for each device or host:port. It can be started once."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        check_sources(sources)
        self.feeds = {axis: Feed(axis) for axis in sources}
        self._stop = Stop()
        shared: dict[str, dict[Feed, Source]] = {}
        for axis, source in sources.items():
            shared.setdefault(link_key(source), {})[self.feeds[axis]] = source
        self._links: list[Link] = []
        for axes in shared.values():
            first = next(iter(axes.values()))
            kind = StreamLink if is_streamed(first) else PolledLink
            self._links.append(kind(axes, make_port(first, self._stop), self._stop))

    def start(self) -> None:
        for link in self._links:
            link.thread.start()

    def stop(self) -> None:
        """The feeds can still be drained afterwards."""
        self._stop.set()
        deadline_s = time.monotonic() + _STOP_S
        threads = [link.thread for link in self._links if link.thread.is_alive()]
        for thread in threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        # Only a name look-up cannot be interrupted; its thread then still needs the flag.
        if not any(thread.is_alive() for thread in threads):
            self._stop.close()

    def failure(self) -> str | None:
        """Why the process should end and be restarted, if it should."""
        return next(filter(None, (link.failure() for link in self._links)), None)
