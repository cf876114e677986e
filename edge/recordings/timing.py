"""Giving each reading one time of its own: across channels' time columns, and under coarse timestamps."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.life.arrays import Flags, Floats

_MAX_ROWS_A_STAMP = 1_000_000


@dataclass(frozen=True)
class Series:
    """Some of a recording's signals, on one time column."""

    time_s: Floats
    signals: dict[str, Floats]
    after_break: Flags

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Flags) -> "Series":
        signals = {kind: values[rows] for kind, values in self.signals.items()}
        return Series(self.time_s[rows], signals, self.after_break[rows])


def joined(parts: list[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    return Series(
        np.concatenate([part.time_s for part in parts]),
        {kind: np.concatenate([part.signals[kind] for part in parts]) for kind in parts[0].signals},
        np.concatenate([part.after_break for part in parts]),
    )


def usual_step_s(time_s: Floats) -> float | None:
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else None


def aligned(name: str, blocks: Iterable[list[Series]], notes: list[str]) -> Iterator[Series]:
    """Merges channels that each have a time column, at the times of the fastest."""
    held: list[Series] = []
    fastest = None
    for parts in blocks:
        if fastest is None and all(np.array_equal(part.time_s, parts[0].time_s) for part in parts[1:]):
            signals = {kind: values for part in parts for kind, values in part.signals.items()}
            yield Series(parts[0].time_s, signals, parts[0].after_break)
            continue
        held = [joined([old, new]) for old, new in zip(held, parts, strict=True)] if held else parts
        if fastest is None:
            fastest = int(np.argmin([usual_step_s(part.time_s) or np.inf for part in held]))
            notes.append("The channels' times differ, so the slower were interpolated while all of them ran.")
        if any((np.diff(part.time_s) < 0).any() for part in held):
            raise InputError(f"{name}: the channels' times differ and step back; export one run to a file")
        if not all(map(len, held)):
            continue
        start_s, end_s = max(part.time_s[0] for part in held), min(part.time_s[-1] for part in held)
        lead = held[fastest]
        due = lead[(lead.time_s >= start_s) & (lead.time_s <= end_s)]
        others = [part for part in held if part is not lead]
        signals = {k: np.interp(due.time_s, p.time_s, values) for p in others for k, values in p.signals.items()}
        yield Series(due.time_s, signals | due.signals, due.after_break)
        # The slower keep one reading from before the cut, to interpolate from.
        cuts = [int(np.searchsorted(part.time_s, end_s, "right")) - (part is not lead) for part in held]
        held = [part[max(0, cut) :] for part, cut in zip(held, cuts, strict=True)]


def paced(name: str, parts: Iterator[Series], notes: list[str]) -> tuple[float | None, Iterator[Series]]:
    """The usual period at the start, and the readings, spread out if rows share their timestamps."""
    head: list[Series] = []
    for part in parts:
        head.append(part)
        start = joined(head)
        time_s = start.time_s
        if np.count_nonzero(np.diff(time_s)) > 8 or len(time_s) > _MAX_ROWS_A_STAMP:
            break
    if not head:
        return None, parts
    parts = itertools.chain(head, parts)
    tick_s = usual_step_s(time_s)
    if tick_s is None:
        if len(time_s) > 1:
            raise InputError(f"{name}: its time never advances; choose another --time, or give --rate HZ")
        return None, parts
    steps_s = np.diff(time_s)
    moves = np.flatnonzero(steps_s)
    is_regular = np.mean(np.abs(steps_s[moves] - tick_s) < 0.1 * tick_s) > 0.7
    if len(moves) > 0.8 * len(steps_s) or not is_regular or _is_drawn(start):
        return tick_s, parts
    counts = np.diff(moves, prepend=-1, append=len(steps_s))
    rows_a_tick = float(np.median(counts[1:-1]) if len(counts) > 2 else counts.max())
    notes.append(f"About {rows_a_tick:g} rows share each timestamp, so they were spread evenly over {tick_s:g} s.")
    return tick_s / rows_a_tick, _spread(name, parts, tick_s, rows_a_tick)


def _is_drawn(series: Series) -> bool:
    """Whether rows share a time only to draw the steps of a profile, as in a table typed by hand."""
    changes = np.logical_or.reduce([np.diff(values) != 0 for values in series.signals.values()])
    moves = np.diff(series.time_s) != 0
    return bool(moves[::2].all() and changes[~moves].all() and not changes[moves].any())


def _spread(name: str, parts: Iterator[Series], tick_s: float, rows_a_tick: float) -> Iterator[Series]:
    held: list[Series] = []
    before_s = -np.inf
    for part in parts:
        series = joined([*held, part])
        # The last stamp's rows wait, as more of them may follow.
        cut = int(np.flatnonzero(np.diff(series.time_s, prepend=np.nan))[-1])
        held = [series[cut:]]
        if len(held[0]) > _MAX_ROWS_A_STAMP:
            raise InputError(f"{name}: its time stops advancing; give --rate HZ in place of --time")
        if cut:
            yield _spread_runs(series[:cut], before_s, series.time_s[cut], tick_s, rows_a_tick)
            before_s = series.time_s[cut - 1]
    yield _spread_runs(held[0], before_s, np.inf, tick_s, rows_a_tick)


def _spread_runs(series: Series, before_s: float, after_s: float, tick_s: float, rows_a_tick: float) -> Series:
    starts = np.flatnonzero(np.diff(series.time_s, prepend=np.nan))
    counts = np.diff(starts, append=len(series))
    stamps_s = series.time_s[starts]
    steps_s = np.diff(stamps_s, prepend=before_s, append=after_s)
    adjoins = (steps_s > 0) & (steps_s < 1.5 * tick_s)
    follows, is_followed = adjoins[:-1], adjoins[1:]
    spans_s = np.where(is_followed, steps_s[1:], tick_s)
    # Where logging starts or stops, a stamp has only some of its rows, and they keep the usual pace.
    periods_s = spans_s / np.where(follows & is_followed, counts, np.maximum(counts, rows_a_tick))
    firsts_s = stamps_s + np.where(is_followed, spans_s - counts * periods_s, 0)
    places = np.arange(len(series)) - np.repeat(starts, counts)
    time_s = np.repeat(firsts_s, counts) + places * np.repeat(periods_s, counts)
    return Series(time_s, series.signals, series.after_break)
