"""Alerts on the database and its backups."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.alerts import messages
from edge.alerts.standing import StandingAlerts


class Faults(NamedTuple):
    write: str | None
    backup: str | None
    kept_backup: str | None  # one that holds work which the database lacks
    orphans: Sequence[str]  # ledgers whose axis is not configured


def judge_storage(standing: StandingAlerts, faults: Faults, restored: str | None) -> None:
    found = (faults.write, restored, faults.kept_backup, faults.backup, ", ".join(faults.orphans))
    for (subject, (severity, text)), detail in zip(messages.STORAGE.items(), found, strict=True):
        if detail:
            standing.raise_("storage", severity, None, None, text.format(detail), subject)
        else:
            standing.clear("storage", None, subject)
