"""What open dashboard pages ask of the daemon, without a browser's own load on the machine."""

import contextlib
import html
import re
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor


def fetch(port, address):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/{address}") as response:
        return response.read().decode()


@contextlib.contextmanager
def open_pages(port, *pages):
    """Each part of them is fetched as often as the page says. Prometheus scrapes every 10 s."""
    parts, closed = [("metrics", 10)], threading.Event()
    for tag in re.findall(r"<[^<]*data-every-s[^>]*>", "".join(fetch(port, page) for page in pages)):
        address, every_s = (re.search(f'data-{key}="(.*?)"', tag)[1] for key in ("source", "every-s"))
        parts.append((html.unescape(address), float(every_s)))
    assert len(parts) > len(pages)

    def follow(address, every_s):
        while not closed.wait(every_s):
            fetch(port, address)

    with ThreadPoolExecutor(len(parts)) as pool:
        outcomes = [pool.submit(follow, *part) for part in parts]
        try:
            yield
        finally:
            closed.set()
    for outcome in outcomes:
        outcome.result()
