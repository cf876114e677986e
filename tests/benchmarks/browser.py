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
    """Each part of them is fetched as often as the page says. A chart of 10 minutes, and Prometheus, take 10 s."""
    charts = [(f"api/chart{page}&last_s=600&columns=1000", 10) for page in pages if "axis=" in page]
    parts, closed = [("metrics", 10), *charts], threading.Event()
    for tag in re.findall(r"<[^<]*data-every-s[^>]*>", "".join(fetch(port, page) for page in pages)):
        address, every_s = (re.search(f'data-{key}="(.*?)"', tag)[1] for key in ("source", "every-s"))
        parts.append((html.unescape(address), float(every_s)))
    assert len(parts) > len(pages) + len(charts)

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
