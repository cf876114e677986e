"""What the stored days say about the past and the future: life over time, forecast and friction."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from edge.life import friction
from edge.life.arrays import Floats
from edge.life.figures import life_used
from edge.life.forecast import MOST_DAYS, Forecast, forecast
from edge.life.parts import Screw
from edge.life.preload_rules import nut_cubes
from edge.life.spectrum import Spectrum
from edge.store import log, spectra
from edge.store.database import Connection
from edge.store.ledgers import Ledger

_LOOK_BACK = timedelta(MOST_DAYS + 14)
_WEEKEND_DAYS, _HOLIDAY_DAYS = 4, 24


@dataclass(frozen=True)
class Trends:
    forecast: Forecast | None = None
    friction_change: float | None = None
    today: date | None = None


def read_trends(db: Connection, ledger: Ledger, configured: Screw, today: date) -> Trends:
    change = friction.change(friction_trends(db, ledger, today))
    return Trends(_forecast(db, ledger, ledger.screw(configured), today), change, today)


def life_curve(db: Connection, ledger: Ledger, configured: Screw) -> list[tuple[str, float | None]]:
    """Life used at the end of each stored month and day, for the screw as it is configured now."""
    screw = ledger.screw(configured)
    cubes, curve = _cubes(screw, Spectrum()), []
    for period, spectrum in spectra.periods(db, ledger.id).items():
        if period not in ledger.excluded:
            cubes = cubes + _cubes(screw, spectrum)
        curve.append((period, life_used(screw, cubes)))
    return curve


def friction_trends(db: Connection, ledger: Ledger, today: date) -> list[friction.Trend]:
    """From the whole days since the baseline began."""
    reset = log.latest(db, ledger.id, "friction-reset")
    query = """SELECT day, speed_rpm, torque_nm FROM friction
        WHERE screw_id = ? AND day > ? AND day < ? ORDER BY day"""
    rows = db.execute(query, [ledger.id, reset.time[:10] if reset else "", str(today)])
    return friction.trends(
        friction.DailyTorque(date.fromisoformat(day), speed_rpm, torque_nm)
        for day, speed_rpm, torque_nm in rows
        if day not in ledger.excluded and day[:7] not in ledger.excluded
    )


def _forecast(db: Connection, ledger: Ledger, screw: Screw, today: date) -> Forecast | None:
    stored = spectra.periods(db, ledger.id, since=str(today - _LOOK_BACK))
    daily: dict[date, Floats | None] = {
        date.fromisoformat(period): None if period in ledger.excluded else _cubes(screw, spectrum)
        for period, spectrum in stored.items()
        if len(period) == 10
    }
    first_day = min(daily, default=today)
    for day in _unwatched(ledger, sorted(daily), today):
        daily[day] = None
    return forecast(screw, _cubes(screw, ledger.spectrum), daily, first_day, today)


def _unwatched(ledger: Ledger, counted: list[date], today: date) -> list[date]:
    """Days without data that cannot be called idle.

    Those are holes longer than a works holiday, or between recordings longer than a weekend, and all days since
    the monitor was last seen.
    """
    if not counted or not ledger.started_at:
        return []
    started = date.fromisoformat(ledger.started_at[:10])
    seen = min(today, date.fromisoformat(ledger.live.time[:10])) if ledger.live.time else counted[-1]
    watched = sorted({*counted, max(seen, counted[-1])})
    holes = [
        (first, last)
        for first, last in pairwise(watched)
        if (last - first).days - 1 > (_WEEKEND_DAYS if first < started else _HOLIDAY_DAYS)
    ]
    return [
        first + timedelta(n) for first, last in [*holes, (watched[-1], today)] for n in range(1, (last - first).days)
    ]


def _cubes(screw: Screw, spectrum: Spectrum) -> Floats:
    return nut_cubes(screw, *spectrum.mean_loads())
