"""What kept readings and a backlog of alerts cost."""

import logging
import re
from functools import cache
from pathlib import Path

import numpy as np

from tests.benchmarks.history import AXES, fill
from tests.benchmarks.measure import cost, in_turns, line
from tests.support.backlog import overload_behind
from tests.support.daemon import SCREWLIFE, write_config
from tests.support.machines import machine
from tests.support.stepped import Stepped, drive, torque_counts_of

POSITION = {"address": 3, "type": "int32", "unit": "mm", "scale": 0.001}
TRAIN = {"rated_torque_nm": 10, "rotary_inertia_kgm2": 0.002, "coulomb_torque_nm": 0.4}
AXIS = {"drivetrain": TRAIN, "source": drive("%", 0.1, position=POSITION)}
JITTER_S = 0.0005  # of each poll's time


@cache
def _an_hour():
    raw = torque_counts_of(machine(1).motion())(np.arange(50 * 3600) / 50)
    return raw | {"load": raw["load"] / TRAIN["rated_torque_nm"]}


def milling(time_s):
    """An hour of a noisy mill over and over, with its torque in steps of 0.1 % of the rated one."""
    return {name: column[np.rint(50 * time_s).astype(int) % len(column)] for name, column in _an_hour().items()}


def written_bytes():
    return int(re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())[1])


def size_mb(folder):
    return sum(file.stat().st_size for file in folder.iterdir()) / 1e6


def bytes_a_day(folder):
    """The daemon's own loop through a whole day of the tenth year, for four axes that never rest."""
    logging.disable()
    fill(folder / "screwlife.db", 3653)
    config = write_config(folder, dict.fromkeys(AXES, AXIS), storage={"commit_interval_s": 60})
    with Stepped(jitter_s=JITTER_S) as daemon:
        daemon.start(config)
        daemon.work(1200, milling, AXES, turn_s=60)  # the first backup, after which a day has one
        before, earlier_mb = written_bytes(), size_mb(folder / "screwlife-samples")
        daemon.work(86_400, milling, AXES, turn_s=60, since_s=1200)
    total_mb, readings_mb = (written_bytes() - before) / 1e6, size_mb(folder / "screwlife-samples") - earlier_mb
    [_, backup] = sorted((folder / "screwlife-backups").iterdir())
    backup_mb = backup.stat().st_size / 1e6
    line("written a day by four axes at 50 Hz", f"{total_mb:.0f} MB", "at most 300")
    line(
        "  commits, readings, backup",
        f"{total_mb - readings_mb - backup_mb:.0f}, {readings_mb:.0f}, {backup_mb:.0f} MB",
    )
    line("  bytes for each reading of three signals", f"{readings_mb * 1e6 / (len(AXES) * 50 * 86_400):.1f}")


def recount(folder):
    """`replay` gets the same rows, as the drive's own numbers, and works out the same load from them."""
    logging.disable()
    config = write_config(folder, {"x": AXIS}, storage={"commit_interval_s": 60})
    with Stepped(days_back=4, jitter_s=JITTER_S) as daemon:
        daemon.wall_s -= 3600
        daemon.start(config)
        daemon.work(3 * 86_400, milling, turn_s=60)
        first, last = daemon.day(3), daemon.day()
        daemon.stop()
    time_s = np.arange(50 * 86_400) / 50
    with (file := folder / "day.csv").open("w") as rows:
        rows.write("time_s,speed_rpm,load,position\n")
        for part in np.array_split(time_s, 100):
            np.savetxt(rows, np.transpose([part, *milling(part).values()]), ("%.2f", "%.0f", "%.0f", "%.0f"), ",")
    flags = ("--time", 1, "--speed", 2, "--load", 3, "--load-unit", "%", "--load-scale", 0.1)
    flags += ("--position", 4, "--position-unit", "mm", "--position-scale", 0.001)
    contestants = {
        "recount": lambda: cost(SCREWLIFE, "recount", first, "--config", config),
        "replay": lambda: cost(SCREWLIFE, "replay", file, *flags, "--config", config),
    }
    ours, theirs = in_turns(contestants).values()
    line("recount of a day at 50 Hz: time, memory", f"{ours.wall_s:.2f} s, {ours.peak_mib:.0f} MiB")
    line("against replay of the same rows", f"{theirs.wall_s:.2f} s, {ours.wall_s / theirs.wall_s:.2f} ×", "at most 2")
    longer = cost(SCREWLIFE, "recount", first, last, "--config", config)
    line("three days: time, memory", f"{longer.wall_s:.2f} s, {longer.peak_mib:.0f} MiB", "flat")


def backlog(folder):
    cases = {"warnings": ("warning", True), "critical": ("critical", True), "warnings, all unlike": ("warning", False)}
    for index, (name, kind) in enumerate(cases.items()):
        (own := folder / str(index)).mkdir()
        start_s, delay_s, silence_s, _ = overload_behind(own, 300_000, *kind)
        line(f"overload behind 300,000 unsent alerts ({name})", f"{delay_s:.2f} s", "at most 5")
        line("  the daemon's start, in which it condenses them", f"{start_s:.1f} s")
        line("  longest wait for a watchdog ping that is due every 0.2 s", f"{silence_s:.2f} s")
