"""Alerts on what builds up slowly: life, lubrication, short strokes and friction."""

from edge.alerts.board import Board, Severity
from edge.alerts.settings import AlertSettings
from edge.life.forecast import Forecast
from edge.life.limits import limits
from edge.life.parts import Screw
from edge.life.samples import Samples
from edge.life.strokes import StrokeCounter

_STATISTIC = "Rated life is a statistic, not a failure date."


def life_subjects(settings: AlertSettings) -> dict[str, float]:
    return {f"{threshold:g}": threshold for threshold in sorted(settings.life_used)}


def judge_life_used(board: Board, settings: AlertSettings, used: float) -> None:
    """It has no deadband: life used only falls when the screw is replaced or its history re-priced."""
    for subject, threshold in life_subjects(settings).items():
        if used < threshold:
            board.clear("life-used", used, subject)
        elif not board.stands("life-used", subject):
            severity, advice = _life_advice(threshold)[0], _life_advice(used)[1]
            message = f"The screw has used {100 * used:.1f} % of its rated life. {advice} {_STATISTIC}"
            board.raise_("life-used", severity, used, threshold, message, subject)


def _life_advice(threshold: float) -> tuple[Severity, str]:
    if threshold >= 1:
        return "critical", "Plan its replacement now, and until then watch for backlash, noise and metal in the grease."
    if threshold >= 0.8:
        return "warning", "Order a spare, and measure the backlash at the next service."
    return "info", "Nothing to do yet; find out how long a spare takes to come."


def judge_remaining(
    board: Board, settings: AlertSettings, remaining_h: float | None, observed_s: float, forecast: Forecast | None
) -> None:
    """By the forecast's earliest date if a lead time is set and there is a forecast; else by machine hours."""
    if settings.lead_time_days and forecast:
        left, limit, unit = forecast.least_days_left, settings.lead_time_days, "days"
        text = "The screw may reach its rated life in {left:,.0f} days, and a spare takes {limit:,.0f} days."
    elif observed_s >= settings.remaining_after_s:
        left, limit, unit = remaining_h, settings.remaining_h, "hours"
        text = "About {left:,.0f} machine hours of rated life are left on the measured duty."
    else:
        return
    if left is not None and left < limit:
        if not (board.stands("remaining-life", "days") or board.stands("remaining-life", "hours")):
            message = f"{text.format(left=left, limit=limit)} Order the new screw now. {_STATISTIC}"
            board.raise_("remaining-life", "warning", left, limit, message, unit)
    elif left is None or left >= limit * (1 + settings.deadband_percent / 100):
        for subject in ("days", "hours"):
            board.clear("remaining-life", left if subject == unit else None, subject)


def lubrication_limit_rev(screw: Screw, settings: AlertSettings) -> float | None:
    """The maker's figures, if any are configured; else Rexroth's."""
    by_travel_rev = settings.lubrication_km and settings.lubrication_km * 1e6 / screw.lead_mm
    return min(filter(None, (settings.lubrication_rev, by_travel_rev)), default=None) or limits(screw).lubrication_rev


def judge_lubrication(
    board: Board, limit_rev: float | None, limit_days: float | None, revolutions: float, days: float
) -> None:
    cure = "Grease the nut, then run `screwlife lubricated`."
    if limit_rev and revolutions >= limit_rev:
        message = f"The screw has made {revolutions:,.0f} turns since it was lubricated. {cure}"
        board.raise_("lubrication", "warning", revolutions, limit_rev, message)
    elif limit_days and days >= limit_days:
        board.raise_(
            "lubrication", "warning", days, limit_days, f"The screw was lubricated {days:.0f} days ago. {cure}"
        )
    elif days >= 0:  # a clock that was set back is no grease
        board.clear("lubrication", revolutions)


def judge_friction(board: Board, settings: AlertSettings, change: float | None) -> None:
    limit = settings.friction_percent
    percent = None if change is None else 100 * change
    if percent is not None and abs(percent) >= limit:
        if percent > 0:
            what = f"risen by {percent:.0f} %. Check the grease, and look for dirt, damaged wipers and misalignment."
        else:
            what = f"fallen by {-percent:.0f} %. The nut may have lost its preload: measure the backlash."
        board.raise_("friction", "warning", percent, limit, f"The torque to move the unloaded axis has {what}")
    elif percent is None or abs(percent) < limit * 2 / 3:  # daily readings scatter more than the usual deadband
        board.clear("friction", percent)


class ShortStrokes:
    """Raises after so many short strokes in a row, and clears on one long stroke."""

    def __init__(self, screw: Screw, settings: AlertSettings) -> None:
        self.limit_mm = settings.short_stroke_mm or limits(screw).short_stroke_mm
        self._needed = settings.short_stroke_count
        self._counter = StrokeCounter(screw.lead_mm)
        self._count, self._longest_mm = 0, 0.0

    def feed(self, samples: Samples, board: Board) -> None:
        if self.limit_mm is None:
            return
        completed = self._counter.feed(samples)
        for index, stroke_mm in enumerate([*completed, self._counter.current_mm]):
            if stroke_mm >= self.limit_mm:
                self._count, self._longest_mm = 0, 0.0
                board.clear("short-stroke", stroke_mm)
            elif index < len(completed):
                self._count, self._longest_mm = self._count + 1, max(self._longest_mm, stroke_mm)
                if self._count >= self._needed:
                    message = (
                        f"The last {self._count} strokes were at most {self._longest_mm:.3g} mm long. Under"
                        f" {self.limit_mm:g} mm the grease does not spread, and the rating no longer holds."
                        " Add a long stroke to the program."
                    )
                    board.raise_("short-stroke", "warning", self._longest_mm, self.limit_mm, message)
