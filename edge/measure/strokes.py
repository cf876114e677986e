"""The lengths of the strokes between reversals."""

import numpy as np

from edge.measure.samples import Samples

_DITHER_REV = 0.1  # turning back by less than this is the servo holding its place


class StrokeCounter:
    def __init__(self, lead_mm: float) -> None:
        self._lead_mm = lead_mm
        self._stroke_rev = 0.0  # signed, to the farthest point of this stroke
        self._back_rev = 0.0  # how far the nut has come back from there

    @property
    def current_mm(self) -> float:
        return abs(self._stroke_rev) * self._lead_mm

    def feed(self, samples: Samples) -> list[float]:
        """The strokes [mm] that these samples complete."""
        steps_rev = samples.speed_rpm * samples.interval_s * samples.joined / 60
        steps_rev = steps_rev[steps_rev != 0]
        if not len(steps_rev):
            return []
        starts = np.flatnonzero(np.diff(np.sign(steps_rev), prepend=0))
        completed = []
        for run_rev in np.add.reduceat(steps_rev, starts).tolist():
            direction = -1 if self._stroke_rev < 0 else 1
            self._back_rev -= direction * run_rev
            if self._back_rev <= 0:
                self._stroke_rev, self._back_rev = self._stroke_rev - direction * self._back_rev, 0.0
            elif self._back_rev > _DITHER_REV:
                if self._stroke_rev:
                    completed.append(self.current_mm)
                self._stroke_rev, self._back_rev = -direction * self._back_rev, 0.0
        return completed
