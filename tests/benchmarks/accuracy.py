"""The error of F_m from motor torque, by poll rate."""

from tests.benchmarks.measure import line
from tests.support.torque import MOVES, f_m_error


def torque(_folder):
    for duty in MOVES:
        for vertical in (False, True):
            for calibrated in (True, False):
                errors = (100 * f_m_error(duty, vertical, rate_hz, calibrated)[0] for rate_hz in (10, 25, 100))
                case = f"{duty}, {'vertical' if vertical else 'horizontal'}, {'' if calibrated else 'not '}calibrated"
                line(f"{case}: 10, 25, 100 Hz", ", ".join(f"{error:+.1f}" for error in errors) + " %")
