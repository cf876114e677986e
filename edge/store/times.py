"""Times as they are stored and published: ISO 8601 in UTC, which sorts as text."""

from datetime import UTC, date, datetime


def iso_time(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def unix_time(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp()


def utc_day(unix_s: float) -> date:
    return datetime.fromtimestamp(unix_s, UTC).date()
