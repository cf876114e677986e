"""The preload rules: what load each half of a nut carries, and how the two make one mean load.

Damage is kept as "cubes", Σ F_eff³·revolutions [N³·rev], one sum for each nut. Those add up over time. Their
combination does not, so it is made only on reading.
"""

import numpy as np

from edge.life.arrays import Floats
from edge.life.parts import Rule, Screw

RULES: tuple[Rule, ...] = ("rexroth", "worse-nut", "iso3408", "plain")

# The load at which one nut unloads, in preloads, and the exponent of the curve up to there.
_CURVES = {"rexroth": (2.8, 1.5), "worse-nut": (4.0, 2.0), "iso3408": (2**1.5, 1.5)}
_ISO_EXPONENT = 10 / 9


def lift_off_load_n(screw: Screw) -> float | None:
    """The load [N] above which the preload is gone: 2.8, 4 or 2^1.5 times F_pr, by rule.

    >>> lift_off_load_n(Screw(lead_mm=10, preload_n=1000))
    2800.0
    """
    if screw.life_rule == "plain" or not screw.preload_n:
        return None
    return _CURVES[screw.life_rule][0] * screw.preload_n


def nut_loads_n(screw: Screw, load_n: Floats) -> Floats:
    """Effective loads [N], one row for each nut; positive load presses the first.

    Up to the lift-off load F_lim the pressed nut carries F_pr·(1 + |F|/F_lim)^p and the other that minus |F|.
    Above it they carry |F| and 0. The rules `rexroth` and `plain` know one nut only.

    Sources: the Bosch Rexroth catalogue and ISO 3408-5 (p = 1.5), the machine-tool double-nut method (p = 2).

    >>> double_nut = Screw(lead_mm=10, preload_n=6700, life_rule="worse-nut")
    >>> nut_loads_n(double_nut, np.array([7000.0, -4000.0])).round().tolist()
    [[10657.0, 4849.0], [3657.0, 8849.0]]
    """
    size_n = np.abs(load_n)
    pressed_n = size_n
    if (limit_n := lift_off_load_n(screw)) is not None:
        curve_n = screw.preload_n * (1 + size_n / limit_n) ** _CURVES[screw.life_rule][1]
        pressed_n = np.where(size_n > limit_n, size_n, curve_n)
    if screw.life_rule in ("rexroth", "plain"):
        return pressed_n[np.newaxis]
    other_n = pressed_n - size_n
    return np.where(load_n >= 0, [pressed_n, other_n], [other_n, pressed_n])


def nut_cubes(screw: Screw, load_n: Floats, revolutions: Floats) -> Floats:
    """Σ F_eff³·rev [N³·rev] for each nut.

    >>> nut_cubes(Screw(lead_mm=10), np.array([10.0, -20.0]), np.array([2.0, 1.0])).tolist()
    [10000.0]
    """
    cubes: Floats = (nut_loads_n(screw, load_n) ** 3 * revolutions).sum(axis=1)
    return cubes


def combined_cubes(rule: Rule, cubes: Floats) -> float:
    """The nuts' cubes as one [N³·rev]: the larger, or by ISO 3408-5 L = (L1^(−10/9) + L2^(−10/9))^(−9/10).

    >>> round(combined_cubes("iso3408", np.array([1.0, 1.0])), 3)  # 2^0.9
    1.866
    """
    if rule == "iso3408":
        return float((cubes**_ISO_EXPONENT).sum() ** (1 / _ISO_EXPONENT))
    return float(cubes.max())


def mean_load_n(screw: Screw, load_n: Floats, revolutions: Floats) -> float | None:
    """F_m = (Σ F_eff³·rev / Σ rev)^(1/3) [N]: the one load that gives the rule's life. None without motion.

    Source: ISO 3408-5. The example is HIWIN's, in kgf.

    >>> revolutions = np.array([500 * 20, 100 * 50, 50 * 30])
    >>> round(mean_load_n(Screw(lead_mm=10), np.array([100.0, 300.0, 500.0]), revolutions), 1)
    272.1
    """
    total_rev = float(revolutions.sum())
    if not total_rev:
        return None
    return float(np.cbrt(combined_cubes(screw.life_rule, nut_cubes(screw, load_n, revolutions)) / total_rev))


def damage_rate(screw: Screw, cubes: Floats, load_n: Floats) -> Floats:
    """What one revolution at each load adds to the combination of `cubes` [N³].

    Summed over the revolutions that made `cubes`, it gives that combination back, so it splits damage into shares.
    """
    combined = combined_cubes(screw.life_rule, cubes)
    if screw.life_rule == "iso3408" and combined:
        weights = (cubes / combined) ** (_ISO_EXPONENT - 1)
    else:
        weights = np.eye(len(cubes))[cubes.argmax()]
    rate: Floats = (weights[:, np.newaxis] * nut_loads_n(screw, load_n) ** 3).sum(axis=0)
    return rate
