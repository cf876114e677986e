"""A ledger as a plain list of pieces of work, changed in place by each command as the manual describes it."""

import itertools
from dataclasses import dataclass, field

_order = itertools.count(1)


@dataclass(eq=False)
class Entry:
    day: str
    screw: int
    order: int = field(default_factory=lambda: next(_order))


@dataclass(eq=False)
class Piece(Entry):
    """Some turns at one load."""

    turns: float = 0.0
    raw_load: float = 0.0
    scale: float = 1.0
    file: str | None = None  # the recording that it came from
    number: int = 0  # among all that the daemon has counted
    has_readings: bool = False
    is_counted: bool = True  # not so for readings that are newer than a restored backup
    recounts: list = field(default_factory=list)  # each its number, its days, a new scale or None, and a factor
    exclusions: set = field(default_factory=set)
    resets: set = field(default_factory=set)

    @property
    def counts(self):
        return not (self.exclusions or self.resets)

    @property
    def has_loads(self):
        return self.turns > 0 and (self.is_counted or any(scale for _, _, scale, _ in self.recounts))

    @property
    def scales(self):
        """The one that it was last counted under, and the factor since."""
        counted, product = self.scale, 1.0
        for _, _, scale, factor in self.recounts:
            counted, product = (scale, 1.0) if scale else (counted, product * factor)
        return counted, product


class Model:
    def __init__(self):
        self.screw = 1
        self.pieces, self.lubrications, self.resets = [], [], []
        self.rest_of = {}  # the days on which all further work is set aside, each with its exclusion
        self.replaced_on, self.undone_on = [], set()

    def own(self, entries, days=("", "9")):
        return [one for one in entries if one.screw == self.screw and days[0] <= one.day <= days[1]]

    def add(self, day, **values):
        piece = Piece(day, self.screw, **values)
        if day in self.rest_of and not piece.file:
            piece.exclusions.add(self.rest_of[day])
        self.pieces.append(piece)
        return piece

    def figures(self, screw):
        """Turns, the cubic mean load and the peak."""
        pieces = [one for one in self.pieces if one.screw == screw and one.counts and one.has_loads]
        loads = [abs(one.raw_load * one.scales[0] * one.scales[1]) for one in pieces]
        turns = sum(one.turns for one in pieces)
        cubes = sum(one.turns * load**3 for one, load in zip(pieces, loads, strict=True))
        return turns, (cubes / turns) ** (1 / 3) if turns else None, max(loads, default=None)

    def turns_since_lubrication(self):
        since = max((one.order for one in self.own(self.lubrications)), default=0)
        live = (one for one in self.own(self.pieces) if not (one.file or one.resets) and one.has_loads)
        return sum(one.turns for one in live if one.order > since)

    def lubricate(self, today):
        self.lubrications.append(Entry(today, self.screw))

    def undo_lubrication(self):
        for last in self.own(self.lubrications)[-1:]:
            self.lubrications.remove(last)

    def replace(self, today, since=None):
        for one in self.own([*self.pieces, *self.lubrications, *self.resets], (since, today)) if since else ():
            one.screw += 1
        self.screw += 1
        self.replaced_on.append(since or today)
        self.rest_of = {}

    def undo_replacement(self):
        if self.screw > 1:
            for one in self.own([*self.pieces, *self.lubrications, *self.resets]):
                one.screw -= 1
            self.screw -= 1
            self.undone_on.add(self.replaced_on.pop())

    def reset(self, today):
        self.resets.append(reset := Entry(today, self.screw))
        for one in self.own(self.pieces):
            one.resets.add(reset.order)
        self.rest_of = {}

    def undo_reset(self):
        for last in self.own(self.resets)[-1:]:
            self.resets.remove(last)
            for one in self.pieces:
                one.resets.discard(last.order)

    def exclude(self, days, today):
        number, chosen = next(_order), [one for one in self.own(self.pieces, days) if not one.exclusions]
        has_today = days[0] <= today <= days[1]
        if any(one.counts and one.turns for one in chosen) or (has_today and today not in self.rest_of):
            for one in chosen:
                one.exclusions.add(number)
            if has_today:
                self.rest_of.setdefault(today, number)
                self.add(today)

    def include(self, days):
        numbers = {number for one in self.own(self.pieces, days) if not one.resets for number in one.exclusions}
        for one in self.pieces:
            one.exclusions -= numbers if days[0] <= one.day <= days[1] else set()
        self.rest_of = {day: one for day, one in self.rest_of.items() if not days[0] <= day <= days[1]}

    def recount(self, days, scale):
        number = next(_order)
        for one in self.own(self.pieces, days):
            one.recounts += [(number, days, scale, 1.0)] * one.has_readings

    def multiply(self, days, scale, factor):
        number, own = next(_order), [one for one in self.own(self.pieces, days) if one.has_loads]
        known = [one for one in own if one.has_readings]
        otherwise = [one for one in known if scale not in (one.scales[0], one.scales[0] * one.scales[1])]
        for one in otherwise or own:
            one.recounts.append((number, days, None, factor))

    def undo_recount(self, days):
        found = {(theirs == days, number) for one in self.own(self.pieces, days) for number, theirs, *_ in one.recounts}
        for one in self.pieces:
            if found and days[0] <= one.day <= days[1]:
                one.recounts = [recount for recount in one.recounts if recount[0] != max(found)[1]]

    def holds(self, file):
        return [one for one in self.pieces if one.file == file]
