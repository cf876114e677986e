"""Ending in good order when told to."""

import signal
from collections.abc import Callable


def catch_stop_signals() -> Callable[[], bool]:
    """From now on SIGTERM, Ctrl-C and a closed terminal only make the returned function true."""
    received: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup means it
            signal.signal(number, lambda caught, _frame: received.append(caught))
    return lambda: bool(received)
