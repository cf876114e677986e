"""What years of history cost, for four axes on a broad duty with position."""

import re
import time
import urllib.request
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

import simulators as sim
from edge.measure.units import Units
from edge.store import commit, database, history, ledgers, spectra
from edge.store.live import LiveState
from tests.benchmarks.measure import cost, in_turns, line
from tests.support.broker import accepts
from tests.support.daemon import SCREWLIFE, Daemon, write_config
from tests.support.duties import broad, measure
from tests.support.ledger import day
from tests.support.programs import free_port, wait_for

AXES = "xyza"


def broad_spectrum(seed, count):
    stream = broad(seed, count)
    position_mm = 500 + 500 * np.sin(stream.time_s / 3)
    return measure(replace(stream, position=position_mm), units=Units("N", "rpm", "mm"))


def fill(path, days):
    """As the daemon would leave it. A month's spectrum is no bigger than a full day's, so one stands for it."""
    whole_day, minute = broad_spectrum(1, 8_640_000), broad_spectrum(2, 6000)
    day_row, minute_row = history.Row().plus(whole_day, 0.5), history.Row().plus(minute, 0.5)
    dates = [day(back) for back in range(days, 0, -1)]
    database.create(path)
    with database.opened(path, write=True) as db:
        for axis in AXES:
            screw_id = ledgers.start(db, axis, f"{dates[0]}T00:00:00Z")
            periods = dict.fromkeys([date[:7] for date in dates[:-90]] + dates[-90:], whole_day)
            spectra.add(db, screw_id, periods.items())
            for date in dates:
                history.add(db, "days", screw_id, date, day_row)
            for _ in range(30):
                spectra.append(db, screw_id, day(0), minute)
        for stamp in (f"{date}T{at // 60:02}:{at % 60:02}:00Z" for date in dates[-28:] for at in range(1440)):
            for screw_id in ledgers.open_ids(db).values():
                history.add(db, "minutes", screw_id, stamp, minute_row)


def ten_years(folder):
    with sim.ModbusTcpServer(sim.ManualMotion(600, 1000)) as server:
        ports, configs = {days: free_port() for days in (1, 3653)}, {}
        for days, port in ports.items():
            fill(folder / f"{days}.db", days)
            axes = {axis: {"screw": {"dynamic_load_rating_n": 400_000}, "source": server.source()} for axis in AXES}
            storage = {"path": f"{days}.db", "commit_interval_s": 60}
            configs[days] = write_config(folder, axes, f"{days}.toml", storage=storage, web={"port": port})
        line("database after ten years", f"{(folder / '3653.db').stat().st_size / 1e6:.0f} MB", "at most 200")

        def first_page(days):
            with Daemon(configs[days]):
                wait_for(lambda: accepts(ports[days]))
                urllib.request.urlopen(f"http://127.0.0.1:{ports[days]}/").read()
                time.sleep(4)  # the first backup
                started_s = time.perf_counter()
                urllib.request.urlopen(f"http://127.0.0.1:{ports[days]}/?axis=x").read()
                return time.perf_counter() - started_s

        report = ("report", "--output", folder / "report.html")
        for what, timed in {
            "status": lambda days: cost(SCREWLIFE, "status", "--config", configs[days]).wall_s,
            "report": lambda days: cost(SCREWLIFE, *report, "--config", configs[days]).wall_s,
            "an axis's page, not yet cached": first_page,
        }.items():
            young_s, old_s = in_turns({days: lambda days=days, timed=timed: timed(days) for days in ports}).values()
            line(f"{what}: one day, ten years", f"{young_s:.2f} s, {old_s:.2f} s, {old_s / young_s:.1f} ×", "at most 3")


def written_bytes():
    return int(re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())[1])


def bytes_a_day(folder):
    """A day's 1440 commits, made back to back. The daily backup comes on top, and is the database's size."""
    fill(path := folder / "screwlife.db", 3653)
    minutes = [broad_spectrum(seed, 6000) for seed in range(40)]
    with closing(database.connect(path, write=True)) as db:
        before = written_bytes()
        for minute in range(1440):
            counted = commit.Commit()
            for screw_id in range(1, 1 + len(AXES)):
                stamp = f"{day(0)}T{minute // 60:02}:{minute % 60:02}:00Z"
                counted.screws[screw_id].add(stamp, minutes[(minute + screw_id) % 40], 0.5)
                counted.screws[screw_id].live = LiveState(time=stamp, last_error=str(minute) * 100)
            commit.write(db, counted, has_broker=False)
    commits_mb, backup_mb = (written_bytes() - before) / 1e6, path.stat().st_size / 1e6
    line("written a day in the tenth year: commits + backup", f"{commits_mb:.0f} + {backup_mb:.0f} MB", "at most 250")
