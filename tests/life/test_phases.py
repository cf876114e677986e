import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import simulators as sim
from edge.life.duty import Duty
from edge.life.figures import figures
from edge.measure.readings import Readings
from tests.support.duties import AXIS, DOUBLE_NUT, REXROTH, RULES, broad, mean_load_by_hand, measure

DUTIES = {
    "rexroth": REXROTH,
    "double nut": DOUBLE_NUT,
    "out and back, with a rest": [(3000, 900, 30), (-3000, -900, 30), (6000, 100, 15), (0, 0, 25)],
    "one load, four speeds": [(4096, 64, 25), (4096, 256, 25), (4096, 1024, 25), (4096, 1500, 25)],
    "one speed, four loads": [(1000, 500, 10), (1500, 500, 20), (2200, 500, 30), (3200, 500, 40)],
    "holding a weight": [(2000, 0, 40), (2600, 600, 20), (1400, -600, 20), (9000, 0, 20)],
}


def sampled(motion, duration_s):
    time_s = np.arange(0, duration_s, 0.01)
    seen = motion.sample(time_s)
    return Duty.from_spectrum(measure(Readings(time_s, seen.load_n, seen.speed_rpm)))


@pytest.mark.parametrize("noise_share", [0, 0.01, 0.03])
@pytest.mark.parametrize("name", DUTIES)
def test_distinct_phases_come_back_as_they_are(name, noise_share):
    rows = DUTIES[name]
    noise_n = noise_share * np.median([abs(row[0]) for row in rows])
    sensors = sim.Sensors(load_noise_n=noise_n, speed_noise_rpm=30 * noise_share)
    phases = sampled(sim.PhasePlayer(rows, cycle_s=20, sensors=sensors), 200).phases(AXIS.screw)
    assert len(phases) == len(rows)
    for load_n, speed_rpm, percent in rows:
        found = min(phases, key=lambda row: abs(row.load_n - load_n) + 10 * abs(row.speed_rpm - speed_rpm))
        assert found.load_n == pytest.approx(load_n, rel=0.01, abs=2 * noise_n)
        assert found.speed_rpm == pytest.approx(speed_rpm, rel=0.01, abs=0.6)
        assert found.time_percent == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("rest_s", [0.01, 0.05, 0.12, 0.13, 2])
@pytest.mark.parametrize("held_n", [0, 2000, 50_000])
def test_a_brief_rest_does_not_slow_a_moving_phase(rest_s, held_n):
    rows = [(load_n, speed_rpm, 0.24 * percent) for load_n, speed_rpm, percent in REXROTH] + [(held_n, 0, rest_s)]
    phases = sampled(sim.PhasePlayer(rows), 24 + rest_s).phases(AXIS.screw)
    moving = [(row.load_n, row.speed_rpm) for row in phases if row.speed_rpm]
    assert moving == [pytest.approx(row[:2], rel=0.002) for row in REXROTH]


def assert_table_gives_the_same_figures(duty, screw):
    phases, measured = duty.phases(screw), figures(screw, duty)
    revolutions = [abs(row.speed_rpm) * row.time_percent / 100 for row in phases]
    assert len(phases) <= 20
    assert sum(row.time_percent for row in phases) == pytest.approx(100)
    assert sum(revolutions) == pytest.approx(measured.n_m_rpm)
    by_hand = mean_load_by_hand(screw.life_rule, screw.preload_n, [row.load_n for row in phases], revolutions)
    assert by_hand == pytest.approx(measured.f_m_n, rel=0.02)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(RULES), st.sampled_from([0, 500, 3000, 10_000, 30_000]))
def test_a_broad_duty_condenses_without_changing_its_figures(seed, rule, preload_n):
    screw = replace(AXIS.screw, life_rule=rule, preload_n=preload_n)
    assert_table_gives_the_same_figures(Duty.from_spectrum(measure(broad(seed))), screw)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("preload_n", [0, 300, 1500])
def test_so_does_a_noisy_idle_run_with_a_rare_load(rule, preload_n):
    motion = sim.PhasePlayer([(0, 2000, 90), (2500, 200, 10)], cycle_s=10, sensors=sim.Sensors(load_noise_n=80))
    assert_table_gives_the_same_figures(sampled(motion, 50), replace(AXIS.screw, life_rule=rule, preload_n=preload_n))
