"""Alerts on the database and its backups."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.alerts.board import Board, Severity


class Faults(NamedTuple):
    write: str | None
    backup: str | None
    kept_backup: str | None  # one that holds work which the database lacks
    orphans: Sequence[str]  # ledgers whose axis is not configured


_TEXTS: dict[str, tuple[Severity, str]] = {
    "write": (
        "critical",
        "The database cannot be written ({}). Counting goes on in memory, so do not switch off: free some space, or"
        " make the disk writable.",
    ),
    "restored": ("critical", "{}"),
    "kept": (
        "critical",
        "The backup {} holds work that the database lacks, so the screw may be more worn than shown. Restore it, or"
        " move it away if the database is right.",
    ),
    "backup": ("warning", "The backup failed ({}). Check storage.backup_dir and its disk."),
    "orphan": (
        "warning",
        "The database holds a ledger for {}, but no such axis is configured. If it was renamed, run"
        " `screwlife rename OLD NEW`; if it is gone for good, `screwlife replaced --axis OLD`.",
    ),
}


def judge_storage(board: Board, faults: Faults, restored: str | None) -> None:
    found = (faults.write, restored, faults.kept_backup, faults.backup, ", ".join(faults.orphans))
    for (subject, (severity, text)), detail in zip(_TEXTS.items(), found, strict=True):
        if detail:
            board.raise_("storage", severity, None, None, text.format(detail), subject)
        else:
            board.clear("storage", None, subject)
