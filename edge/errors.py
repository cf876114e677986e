"""The failures that reach users as a line or two, each with its exit status."""

import re
import shlex
from collections.abc import Iterable


class UserError(Exception):
    """Its message names the place and the cure."""

    exit_status = 1


class RunError(UserError):
    """Something failed at run time: a disk, a port, a broker."""


class InputError(UserError):
    """Wrong usage, configuration or input."""

    exit_status = 2


def harmless(message: object) -> str:
    """Keeps the lines of a message, but no control character that a terminal would obey."""
    return "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in str(message))


def command_line(words: Iterable[object]) -> str:
    """A command to be pasted into a shell, in which every word stays text and shows harmlessly."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in map(str, words))


def _escaped(word: str) -> str:
    codes = word.encode(errors="surrogateescape" if re.search("[\udc80-\udcff]", word) else "replace")
    return "$'" + "".join(chr(c) if 32 <= c < 127 and c not in b"'\\" else f"\\x{c:02x}" for c in codes) + "'"


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else all of them."""
    import difflib  # only errors pay for it

    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean {by_lower[nearest[0]]}?" if nearest else f"use one of {', '.join(by_lower.values())}"
