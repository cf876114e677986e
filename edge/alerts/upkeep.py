"""Alerts on what builds up slowly: life, lubrication, short strokes and friction."""

from collections.abc import Sequence

from edge.alerts import messages
from edge.alerts.settings import AlertSettings
from edge.alerts.standing import StandingAlerts
from edge.life.forecast import Forecast
from edge.life.limits import limits
from edge.life.parts import Screw
from edge.measure.doubts import Doubt
from edge.measure.samples import Samples
from edge.measure.strokes import StrokeCounter


def life_subjects(settings: AlertSettings) -> dict[str, float]:
    return {f"{threshold:g}": threshold for threshold in sorted(settings.life_used)}


def judge_life_used(
    standing: StandingAlerts,
    settings: AlertSettings,
    used: float,
    left: messages.TimeLeft | None = None,
    doubts: Sequence[Doubt] = (),
) -> None:
    """It has no deadband: life used only falls when the screw is replaced or its data are corrected."""
    for subject, threshold in life_subjects(settings).items():
        if used < threshold:
            standing.clear("life-used", used, subject)
        elif not standing.stands("life-used", subject):
            severity, message = messages.life_severity(threshold), messages.life_used(used, threshold, left, doubts)
            standing.raise_("life-used", severity, used, threshold, message, subject)


def judge_remaining(
    standing: StandingAlerts,
    settings: AlertSettings,
    remaining_h: float | None,
    observed_s: float,
    forecast: Forecast | None,
    doubts: Sequence[Doubt] = (),
) -> None:
    """By the forecast's earliest date if a lead time is set and there is a forecast; else by machine hours."""
    if settings.lead_time_days and forecast:
        left, limit, unit = forecast.least_days_left, settings.lead_time_days, "days"
    elif observed_s >= settings.remaining_after_s:
        left, limit, unit = remaining_h, settings.remaining_h, "hours"
    else:
        return
    if left is not None and left < limit:
        if not (standing.stands("remaining-life", "days") or standing.stands("remaining-life", "hours")):
            message = messages.remaining(left, limit, unit, doubts)
            standing.raise_("remaining-life", "warning", left, limit, message, unit)
    elif left is None or left >= limit * (1 + settings.deadband_percent / 100):
        for subject in ("days", "hours"):
            standing.clear("remaining-life", left if subject == unit else None, subject)


def lubrication_limit_rev(screw: Screw, settings: AlertSettings) -> float | None:
    """The maker's figures, if any are configured; else Rexroth's."""
    by_travel_rev = settings.lubrication_km and settings.lubrication_km * 1e6 / screw.lead_mm
    return min(filter(None, (settings.lubrication_rev, by_travel_rev)), default=None) or limits(screw).lubrication_rev


def judge_lubrication(
    standing: StandingAlerts, limit_rev: float | None, limit_days: float | None, revolutions: float, days: float
) -> None:
    if limit_rev and revolutions >= limit_rev:
        message = messages.LUBRICATION_BY_TURNS.format(turns=revolutions)
        standing.raise_("lubrication", "warning", revolutions, limit_rev, message)
    elif limit_days and days >= limit_days:
        standing.raise_("lubrication", "warning", days, limit_days, messages.LUBRICATION_BY_DAYS.format(days=days))
    elif days >= 0:  # a clock that was set back is no grease
        standing.clear("lubrication", revolutions)


def judge_friction(standing: StandingAlerts, settings: AlertSettings, change: float | None) -> None:
    limit = settings.friction_percent
    percent = None if change is None else 100 * change
    if percent is not None and abs(percent) >= limit:
        text = messages.FRICTION_RISEN if percent > 0 else messages.FRICTION_FALLEN
        standing.raise_("friction", "warning", percent, limit, text.format(percent=abs(percent)))
    elif percent is None or abs(percent) < limit * 2 / 3:  # daily torques scatter more than the usual deadband
        standing.clear("friction", percent)


class ShortStrokes:
    """Raises after so many short strokes in a row, and clears on one long stroke."""

    def __init__(self, screw: Screw, settings: AlertSettings) -> None:
        self.limit_mm = settings.short_stroke_mm or limits(screw).short_stroke_mm
        self._needed = settings.short_stroke_count
        self._counter = StrokeCounter(screw.lead_mm)
        self._count, self._longest_mm = 0, 0.0

    def feed(self, samples: Samples, standing: StandingAlerts) -> None:
        if self.limit_mm is None:
            return
        completed = self._counter.feed(samples)
        for index, stroke_mm in enumerate([*completed, self._counter.current_mm]):
            if stroke_mm >= self.limit_mm:
                self._count, self._longest_mm = 0, 0.0
                standing.clear("short-stroke", stroke_mm)
            elif index < len(completed):
                self._count, self._longest_mm = self._count + 1, max(self._longest_mm, stroke_mm)
                if self._count >= self._needed:
                    message = messages.SHORT_STROKES.format(
                        count=self._count, longest_mm=self._longest_mm, limit_mm=self.limit_mm
                    )
                    standing.raise_("short-stroke", "warning", self._longest_mm, self.limit_mm, message)
