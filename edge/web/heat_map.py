"""The spectrum's grid as a heat map of load against speed, both as magnitudes on its own logarithmic bins."""

import math

import numpy as np
from markupsafe import Markup

from edge.life.arrays import Floats, Indices
from edge.life.spectrum import Cells, coarse_range
from edge.web.svg import Plot, Scale, short

SHADES_PERCENT = (0.01, 0.1, 1, 3, 10, 30)  # where each shade after the palest begins
_LOAD_BINS, _SPEED_BINS = 28, 40
_ROUND_VALUES = [factor * 10**power for power in range(9) for factor in (1, 3)]


def heat_map(cells: Cells, weights: Floats, kind: str) -> Markup | None:
    """Shaded by each bin's share of `weights`. `kind` names them, and picks the colour."""
    if not weights.any():
        return None
    rows, y = _fold(cells.load_key, _LOAD_BINS, "load, N")
    columns, x = _fold(cells.speed_key, _SPEED_BINS, "speed, rpm")
    percent = np.zeros((_SPEED_BINS, _LOAD_BINS))
    np.add.at(percent, (columns, rows), 100 * weights / weights.sum())
    shades = np.where(percent > 0, np.searchsorted(SHADES_PERCENT, percent, side="right"), -1)
    plot = Plot(f"Share of {kind} by load and speed", x, y)
    for shade in range(len(SHADES_PERCENT) + 1):
        places = np.argwhere(shades == shade).tolist()
        plot.boxes(((column, column + 1, row, row + 1) for column, row in places), f"heat {kind} shade{shade}")
    return plot.render()


def _fold(keys: Indices, count: int, title: str) -> tuple[Indices, Scale]:
    """The greatest `count` bins and one spare above them. The first also takes all that is less."""
    sizes = np.abs(keys)
    first = max(0, int(sizes.max()) + 2 - count)
    edges = coarse_range(np.arange(first, first + count))[1]  # the upper one of each bin
    places = np.interp(_ROUND_VALUES, edges, np.arange(1, count + 1), left=0, right=0).tolist()
    ticks = [(place, short(value)) for place, value in zip(places, _ROUND_VALUES, strict=True) if place > 4]
    least = f"≤{short(math.ceil(edges[0]))}"
    return (sizes - first).clip(0), Scale(0, count, [(0.5, least), *ticks], title)
