"""The process that runs apprise, whose memory and waiting the daemon is thus spared.

It reads a JSON list of jobs, and prints a line of JSON for each as it ends: its index, and why it failed or null.
"""

import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed

LONGEST_S = 30
NOT_UNDERSTOOD = "apprise does not understand this URL; compare it with the examples in apprise's manual"
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


def main() -> None:
    signal.alarm(LONGEST_S)  # it ends by itself, whatever becomes of the daemon
    jobs = json.load(sys.stdin)

    import apprise

    # Without pictures, which readers' programs would fetch from the internet.
    asset = apprise.AppriseAsset(app_id="screwlife", app_desc="screwlife", image_url_mask="", image_url_logo="")
    asset.app_url = ""
    # Not `Apprise(url)`, which would split a URL at its commas.
    services = [apprise.Apprise.instantiate(job["url"], asset=asset) for job in jobs]

    def send(index: int) -> tuple[int, str | None]:
        service, message = services[index], jobs[index]["message"]
        if service is None or message is None:
            return index, NOT_UNDERSTOOD if service is None else None
        title, body, severity = message
        kind = apprise.NotifyType(_TYPES[severity])
        if result := apprise.Apprise(service, asset=asset).notify(body, title, kind, apprise.NotifyFormat.TEXT):
            return index, None
        return index, next((entry.message[:200] for entry in result.logs()), "it was not accepted")

    with ThreadPoolExecutor(len(jobs)) as pool:
        for done in as_completed([pool.submit(send, index) for index in range(len(jobs))]):
            print(json.dumps(done.result()), flush=True)


if __name__ == "__main__":
    main()
