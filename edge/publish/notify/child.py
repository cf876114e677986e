"""The process that runs apprise, whose memory and waiting the daemon is thus spared.

It reads a JSON list of jobs, and prints a line of JSON for each as it ends: its index, and why it failed or null.
"""

import json
import logging
import signal
import sys
import threading
from typing import Any

LONGEST_S = 40
NOT_UNDERSTOOD = "apprise does not understand this URL; compare it with the examples in apprise's manual"
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


class _Reasons(logging.Handler):
    """Apprise says why it failed only in its log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.by_thread: dict[int | None, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.by_thread.setdefault(record.thread, record.getMessage()[:200])


def main() -> None:
    signal.alarm(LONGEST_S)  # it ends by itself, whatever becomes of the daemon
    jobs = json.load(sys.stdin)

    import apprise

    reasons, lock = _Reasons(), threading.Lock()
    logging.getLogger().addHandler(reasons)
    # Without pictures, which would have readers' programs fetch them from the internet.
    asset = apprise.AppriseAsset(app_id="screwlife", app_desc="screwlife", image_url_mask="", image_url_logo="")
    asset.app_url, asset.async_mode = "", False

    def do(index: int, job: dict[str, Any], sender: apprise.Apprise) -> None:
        fault = None if len(sender) else NOT_UNDERSTOOD
        if not fault and (message := job["message"]):
            title, body, severity = message
            kind = apprise.NotifyType(_TYPES[severity])
            if not sender.notify(body, title, kind, apprise.NotifyFormat.TEXT):
                fault = reasons.by_thread.get(threading.get_ident(), "it was not accepted")
        with lock:
            print(json.dumps([index, fault]), flush=True)

    for index, job in enumerate(jobs):
        sender = apprise.Apprise(asset=asset)
        if service := apprise.Apprise.instantiate(job["url"], asset=asset):  # `add` would split a URL at its commas
            sender.add(service)
        threading.Thread(target=do, args=[index, job, sender]).start()


if __name__ == "__main__":
    main()
