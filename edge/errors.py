"""The failures that reach users as a line or two, each with its exit status."""

from collections.abc import Iterable


class UserError(Exception):
    """Its message names the place and the cure."""

    exit_status = 1


class RunError(UserError):
    """Something failed at run time: a disk, a port, a broker."""


class InputError(UserError):
    """Wrong usage, configuration or input."""

    exit_status = 2


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else all of them."""
    import difflib  # only errors pay for it

    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean {by_lower[nearest[0]]}?" if nearest else f"use one of {', '.join(by_lower.values())}"
