"""Times as they are stored and published: ISO 8601 in UTC, which sorts as text."""

import os
import time
from datetime import UTC, date, datetime


def iso_time(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def unix_time(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp()


def utc_day(unix_s: float) -> date:
    return datetime.fromtimestamp(unix_s, UTC).date()


def is_plausible(iso: str) -> bool:
    """False for a time from before screwlife existed, which only a clock that was never set can give."""
    return iso >= "2026"


def stamp() -> tuple[str, str]:
    """A new alert's id and time."""
    return os.urandom(16).hex(), iso_time(time.time())
