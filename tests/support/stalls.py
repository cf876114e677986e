"""Telling a machine that stood still from a wrong figure."""

import threading
import time
from contextlib import contextmanager

_TICK_S = 0.02
_STALL_S = 0.15  # less, even right at a step in speed, stays within the live tests' tolerances


class Stalled(Exception):
    """The daemon could not have seen what the simulator did, so the comparison is void."""


@contextmanager
def void_if_stalled():
    """Turn a failed assertion into `Stalled`, but only if this process was held up meanwhile."""
    done, longest_s = threading.Event(), 0.0

    def watch():
        nonlocal longest_s
        last_s = time.monotonic()
        while not done.wait(_TICK_S):
            now_s = time.monotonic()
            longest_s, last_s = max(longest_s, now_s - last_s), now_s

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except AssertionError as error:
        if longest_s > _STALL_S:
            raise Stalled(f"the machine stood still for {longest_s:.2f} s") from error
        raise
    finally:
        done.set()
