"""The demo's machine: a press axis on the Rexroth catalogue's duty, and a milling table read as motor torque."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import simulators as sim
from edge.config import load_config
from edge.config.settings import AxisSettings, source_units
from edge.config.writing import toml_table
from edge.demo.processes import LOOPBACK
from edge.life.figures import life_used
from edge.life.histogram import Histogram
from edge.life.preload_rules import nut_cubes
from edge.life.spectrum import Spectrum
from edge.measure.meter import Meter
from edge.measure.readings import Readings
from edge.store import database, ledgers, log, maintenance

PREFIX = "screwlife/demo"
THRESHOLD = 0.8
_CYCLE_S = 5.0
_ALERT_AFTER_S = 7.5
_RATE_HZ = 50
_SAMPLED_S = 41.0
_HOURS_BY_WEEKDAY = (15, 16, 16, 15, 13, 3, 0)
_MILL_TRAIN = sim.Drivetrain(rotary_inertia_kgm2=0.002, coulomb_torque_nm=0.6)


def _press(**options: Any) -> sim.Motion:
    return sim.PhasePlayer(sim.REXROTH_PHASES, cycle_s=_CYCLE_S, sensors=sim.Sensors(load_noise_n=40), **options)


def _mill(train: sim.Drivetrain = _MILL_TRAIN, seed: int = 0, **options: Any) -> sim.Motion:
    return sim.PhysicalAxis(drivetrain=train, sensors=sim.Sensors(torque_noise_nm=0.03, seed=seed), **options)


class Machine:
    """The drives stand still until `begin`, so that the alert comes while somebody is watching."""

    def __init__(self) -> None:
        self._motions = _press(waiting=True), _mill(waiting=True)
        drives = sim.Drive(self._motions[0], device_id=1), sim.Drive(self._motions[1], sim.TORQUE_LAYOUT, device_id=2)
        self.server = sim.ModbusTcpServer(*drives)

    def begin(self) -> None:
        for motion in self._motions:
            motion.begin()

    def configure(self, path: Path, broker_port: int | None, web_port: int, history_days: int, today: date) -> None:
        """Write the configuration and any history, with the press's screw a few seconds short of the threshold."""
        tables = self._tables(broker_port, web_port)
        _write(path, tables)
        config = load_config(path)
        press = config.axes["press"]
        counted = _measure(press, _press(), _ALERT_AFTER_S)
        database.create(config.database_path)
        if history_days:
            with database.opened(config.database_path, write=True) as db:
                for name, axis in config.axes.items():
                    _store_history(db, name, axis, today, history_days)
                counted += ledgers.current(db, "press").spectrum
        used = life_used(press.screw, nut_cubes(press.screw, *counted.mean_loads())) or 0
        tables["axes.press.screw"]["life_used_before"] = THRESHOLD - used
        _write(path, tables)

    def _tables(self, broker_port: int | None, web_port: int) -> dict[str, dict[str, Any]]:
        press_source = self.server.source(1)
        del press_source["position"]  # the catalogue's duty never turns back
        tables: dict[str, dict[str, Any]] = {
            "storage": {"commit_interval_s": 1},
            "web": {"port": web_port, "title": "Demo: all data are simulated"},
            "axes.press.screw": {
                "lead_mm": 10,
                "dynamic_load_rating_n": 106_600,
                "accuracy_factor": 0.9,
                "preload_n": 4440,
                "static_load_rating_n": 250_000,
                "root_diameter_mm": 56.5,
                "free_length_mm": 2400,
                "end_fixity": "fixed-supported",
            },
            "axes.press.alerts": {"life_used": [THRESHOLD, 0.9, 1.0], "off": ["lift-off"]},
            "axes.press.source": press_source,
            "axes.table.screw": {
                "lead_mm": 10,
                "dynamic_load_rating_n": 21_000,
                "preload_n": 1700,
                "static_load_rating_n": 42_000,
                "life_used_before": 0.1,
            },
            "axes.table.drivetrain": {"learn": True, "moved_mass_kg": 400, "guide_friction": 0.02},
            "axes.table.source": self.server.source(2),
        }
        if broker_port:
            tables["mqtt"] = {"host": LOOPBACK, "port": broker_port, "topic_prefix": PREFIX}
        return tables


def _write(path: Path, tables: dict[str, dict[str, Any]]) -> None:
    path.write_text("".join(toml_table(title, table) for title, table in tables.items()))


def _measure(axis: AxisSettings, motion: sim.Motion, duration_s: float) -> Spectrum:
    assert axis.source is not None
    units, time_s = source_units(axis.source), np.arange(0, duration_s, 1 / _RATE_HZ)
    seen, meter = motion.sample(time_s), Meter(axis, units, 1 / _RATE_HZ)
    load = seen.torque_nm if units.load == "Nm" else seen.load_n
    parts = meter.learn_ahead(
        [(None, Readings(time_s, load, seen.motor_rpm, seen.position_mm if units.position else None))]
    )
    return sum((batch.spectrum for _, readings in parts if (batch := meter.feed(readings))), Spectrum())


def _store_history(db: database.Connection, name: str, axis: AxisSettings, today: date, days: int) -> None:
    """Each day is a short measured run, stretched to that day's hours. The table's friction creeps up."""
    random = np.random.default_rng(len(name))
    spectra = {}
    for back in range(days, 0, -1):
        day = today - timedelta(back)
        if hours := _HOURS_BY_WEEKDAY[day.weekday()] * random.uniform(0.6, 1.2):
            train = replace(_MILL_TRAIN, coulomb_torque_nm=_MILL_TRAIN.coulomb_torque_nm * (1.1 - 0.1 * back / days))
            run = _measure(axis, _press() if name == "press" else _mill(train, seed=back), _SAMPLED_S)
            spectra[str(day)] = _stretched(run, 3600 * hours / _SAMPLED_S)
    began = f"{min(spectra)}T00:00:00Z"
    ledgers.start(db, name, began)
    entry = log.Entry(began, "imported", f"Stored {days} simulated days.")
    maintenance.store_recording(db, ledgers.current(db, name), spectra, days * 86_400.0, entry)


def _stretched(spectrum: Spectrum, factor: float) -> Spectrum:
    fields: dict[str, Any] = {
        name: Histogram(value.keys, value.sums * factor) if isinstance(value, Histogram) else value * factor
        for name, value in vars(spectrum).items()
        if isinstance(value, Histogram | float)
    }
    return replace(spectrum, **fields)
