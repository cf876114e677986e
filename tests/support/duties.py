"""Duties from catalogues, made-up sample streams, and sums worked out without the code under test."""

import math

import numpy as np

from edge.life.parts import Axis, Screw
from edge.life.spectrum import Spectrum
from edge.measure.meter import Meter
from edge.measure.readings import Readings
from edge.measure.units import Units

REXROTH = [(50_000, 10, 6), (25_000, 30, 22), (8000, 100, 47), (2000, 1000, 25)]
DOUBLE_NUT = [(7000, 10, 40), (10_000, 20, 25), (5000, 100, 20), (300, 1000, 5), (-4000, 500, 5), (-3000, 200, 5)]
RULES = ("rexroth", "worse-nut", "iso3408", "plain")
AXIS = Axis(screw=Screw(lead_mm=10, dynamic_load_rating_n=106_600))
FORCE = Units(load="N", speed="rpm")


def write_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def write_recording(path, time_s, speed_rpm, load_n):
    """Gives the arguments for `replay`."""
    write_table(path, "time_s,speed_rpm,load_n", np.transpose(np.broadcast_arrays(time_s, speed_rpm, load_n)).tolist())
    return path, "--time", "time_s", "--speed", "speed_rpm", "--load", "load_n"


def measure(*batches, axis=AXIS, units=FORCE, period_s=None):
    meter = Meter(axis, units, period_s)
    results = [*map(meter.feed, batches), meter.flush()]
    return sum((result.spectrum for result in results if result), Spectrum())


def steady(load_n, speed_rpm, duration_s):
    """The spectrum of one constant phase."""
    time_s = np.array([0.0, duration_s])
    return measure(Readings(time_s, np.full(2, float(load_n)), np.full(2, float(speed_rpm))), period_s=duration_s)


def broad(seed, count=6000, peak_n=20_000):
    """Load and speed sweeping their ranges, with noise, at 100 Hz."""
    random = np.random.default_rng(seed)
    time_s = np.arange(count) / 100
    load_hz, speed_hz, offset = random.uniform(0.05, 0.5, 3)
    load_n = peak_n * (0.7 * np.sin(2 * np.pi * load_hz * time_s) + offset - 0.2 + random.normal(0, 0.02, count))
    return Readings(time_s, load_n, 2000 * np.sin(2 * np.pi * speed_hz * time_s) + random.normal(0, 5, count))


def mean_load_by_hand(rule, preload_n, loads_n, revolutions):
    """The catalogues' text, one load at a time."""
    nuts = [0.0, 0.0]
    for load_n, turns in zip(loads_n, revolutions, strict=True):
        size = pressed = abs(load_n)
        if rule == "rexroth" and preload_n > 0 and size <= 2.8 * preload_n:
            pressed = preload_n * (1 + size / (2.8 * preload_n)) ** 1.5
        elif rule == "worse-nut" and size < 4 * preload_n:
            pressed = preload_n * (1 + size / (4 * preload_n)) ** 2
        elif rule == "iso3408" and size < math.sqrt(8) * preload_n:
            pressed = preload_n * (1 + size / (math.sqrt(8) * preload_n)) ** 1.5
        two_nuts = rule in ("worse-nut", "iso3408")
        side = int(two_nuts and load_n < 0)
        nuts[side] += pressed**3 * turns
        nuts[1 - side] += two_nuts * (pressed - size) ** 3 * turns
    if rule == "iso3408":
        life = sum((1 / nut) ** (-10 / 9) for nut in nuts if nut) ** (-9 / 10)
        return (1 / life / sum(revolutions)) ** (1 / 3)
    return (max(nuts) / sum(revolutions)) ** (1 / 3)
