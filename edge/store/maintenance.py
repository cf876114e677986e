"""What users do to a ledger. Each function expects to run inside one transaction."""

import calendar
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import msgspec

from edge.errors import InputError
from edge.life.parts import Screw
from edge.life.spectrum import Spectrum
from edge.store import history, ledgers, log, spectra
from edge.store.database import Connection
from edge.store.ledgers import Ledger

_LONGEST_DAY_S = 86_500


def lubricate(db: Connection, ledger: Ledger, time: str, note: str) -> None:
    text = f"Lubricated after {ledger.since_lubrication_rev:,.0f} turns."
    log.add(db, ledger.id, log.Entry(time, "lubricated", text, note, ledger.odometer_rev))


def reset_friction(db: Connection, ledger: Ledger, time: str) -> None:
    log.add(db, ledger.id, log.Entry(time, "friction-reset", "Friction baseline started anew."))


def close(db: Connection, ledger: Ledger, screw: Screw | None, time: str, note: str) -> None:
    """The screw's data are kept with its ledger, so that the next screw's cannot change its life."""
    data = screw and msgspec.json.encode(ledger.screw(screw)).decode()
    db.execute("UPDATE screws SET closed_at = ?, closed_screw = ? WHERE id = ?", [time, data, ledger.id])
    log.add(db, ledger.id, log.Entry(time, "replaced", f"Screw {ledger.number} taken out.", note))


def reopen(db: Connection, ledger: Ledger, time: str, note: str) -> int:
    """Undo `close`: what was counted since was the old screw's too. Gives that screw's number."""
    earlier = ledgers.closed(db, ledger.axis)
    if not earlier:
        raise InputError(f"axis {ledger.axis} has no replaced screw, so there is nothing to undo")
    _merge(db, earlier[-1], ledger)
    log.add(db, ledger.id, log.Entry(time, "reopened", f"Screw {earlier[-1].number} was not replaced after all.", note))
    return earlier[-1].number


def store_recording(
    db: Connection, ledger: Ledger, days: Mapping[str, Spectrum], elapsed_s: float, entry: log.Entry
) -> None:
    """`entry.data` is the recording's digest. One that was set aside may be stored again, as under another scale."""
    for earlier in log.entries(db, ledger.axis):
        if earlier.kind == "imported" and earlier.data["digest"] == entry.data:
            if set(earlier.data["days"]) <= set(ledger.excluded):
                continue
            raise InputError(
                f"this recording is already in the history of axis {ledger.axis}, and must not count twice."
                f" The log of {earlier.time[:10]} says: {earlier.text}"
            )
    if ledger.number > 1 and ledger.started_at and min(days) < ledger.started_at[:10]:
        raise InputError(
            f"--date: the present screw was fitted on {ledger.started_at[:10]}; give that day or a later one"
        )
    if aside := sorted(set(days) & set(ledger.excluded)):
        raise InputError(f"--date: {aside[0]} is set aside, so nothing stored there would count; undo that first")
    observed_s = {row["time"]: row["observed_s"] for row in history.rows(db, "days", ledger.id, min(days))}
    for day, spectrum in days.items():
        if day in observed_s and observed_s[day] + spectrum.observed_s > _LONGEST_DAY_S:
            raise InputError(f"--date: {day} would hold more than 24 hours, so some of this work is counted already")
        history.add(db, "days", ledger.id, day, history.Row().plus(spectrum, None))
    spectra.add(db, ledger.id, days.items())
    db.execute("UPDATE screws SET elapsed_s = elapsed_s + ? WHERE id = ?", [elapsed_s, ledger.id])
    log.add(db, ledger.id, replace(entry, data={"digest": entry.data, "days": sorted(days)}))


def exclude(db: Connection, ledger: Ledger, first: date, last: date, time: str, note: str) -> list[str]:
    """Set aside what was counted from `first` to `last`, and give the periods."""
    stored = spectra.periods(db, ledger.id)
    chosen = set()
    for row in history.rows(db, "days", ledger.id, since=str(first)):
        day = row["time"]
        if day > str(last):
            break
        if day in stored:
            chosen.add(day)
        if day not in stored or stored[day].observed_s < row["observed_s"] * (1 - 1e-9):
            chosen.add(_whole_month(day[:7], first, last))
    if ledger.live.time and str(first) <= time[:10] <= str(last):
        chosen.add(time[:10])  # the daemon may not have committed today's first samples yet
    periods = sorted(chosen - set(ledger.excluded))
    if not periods:
        raise InputError(f"axis {ledger.axis} has nothing to set aside {_span(first, last)}; days are in UTC")
    db.executemany("INSERT INTO exclusions VALUES (?, ?, ?)", [(ledger.id, period, note) for period in periods])
    log.add(db, ledger.id, log.Entry(time, "excluded", f"Set aside what was counted {_span(first, last)}.", note))
    return periods


def include(db: Connection, ledger: Ledger, first: date, last: date, time: str, note: str) -> list[str]:
    """Undo `exclude`."""
    periods = [
        period if len(period) > 7 else _whole_month(period, first, last)
        for period in ledger.excluded
        if str(first)[: len(period)] <= period <= str(last)[: len(period)]
    ]
    if not periods:
        raise InputError(f"axis {ledger.axis} has nothing set aside {_span(first, last)}; `screwlife status` lists it")
    db.executemany("DELETE FROM exclusions WHERE screw_id = ? AND period = ?", [(ledger.id, one) for one in periods])
    log.add(db, ledger.id, log.Entry(time, "included", f"Took back what was set aside {_span(first, last)}.", note))
    return periods


def _whole_month(month: str, first: date, last: date) -> str:
    start = date.fromisoformat(f"{month}-01")
    end = start.replace(day=calendar.monthrange(start.year, start.month)[1])
    if first > start or last < end:
        raise InputError(f"the days of {month} are kept only as one month by now; give all of it, {start} to {end}")
    return month


def _span(first: date, last: date) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"


def rename(db: Connection, old: Ledger, new: Ledger, time: str) -> None:
    """Carry `old` over to the name of `new`, together with whatever was counted under that name meanwhile."""
    if ledgers.closed(db, new.axis):
        raise InputError(f"axis {new.axis} has had screws of its own; choose a name without a history")
    screw_id = old.id
    if new.id:
        screw_id = new.id  # a running daemon goes on writing to this one
        _merge(db, old, new)
    db.execute("UPDATE screws SET axis = ? WHERE axis = ?", [new.axis, old.axis])
    db.execute("UPDATE alerts SET axis = ?, standing = standing AND ? WHERE axis = ?", [new.axis, not new.id, old.axis])
    log.add(db, screw_id, log.Entry(time, "renamed", f"Axis {old.axis} renamed to {new.axis}."))


def _merge(db: Connection, old: Ledger, new: Ledger) -> None:
    ids = {"old": old.id, "new": new.id}
    for table in ("exclusions", "friction", "events", "log"):
        db.execute(f"UPDATE OR REPLACE {table} SET screw_id = :new WHERE screw_id = :old", ids)
    spectra.move(db, old.id, new.id)
    history.move(db, old.id, new.id)
    if new.lubricated:
        log.set_lubricated_at(db, new.id, old.odometer_rev + new.lubricated.data)
    db.execute("DELETE FROM screws WHERE id = :old", ids)
    db.execute(
        """UPDATE screws SET number = ?, started_at = ?, retired_before = ?,
            elapsed_s = elapsed_s + ?, odometer_rev = odometer_rev + ? WHERE id = ?""",
        [old.number, old.started_at, old.retired_before, old.elapsed_s, old.odometer_rev, new.id],
    )
