"""Killing the daemon at random moments, and judging what is left."""

import random
import signal
import time

import pytest

import simulators as sim
from tests.support.daemon import Daemon, stored, write_config
from tests.support.ledger import query


def cut_the_power(folder, times):
    """At 600 rpm, turns must stay ten times the seconds observed, and those cannot exceed the time run."""
    moments, path = random.Random(9), folder / "screwlife.db"
    with sim.ModbusTcpServer(sim.ManualMotion(600, 1000)) as server:
        config = write_config(folder, {"x": {"source": server.source()}}, storage={"commit_interval_s": 0.05})
        committed = {"revolutions": 0, "observed_s": 0}
        for cut in range(times):
            started_s = time.monotonic()
            with Daemon(config) as daemon:
                if cut % 5 != 4:  # the others die while starting
                    committed = daemon.until(
                        lambda state, before=committed: state["revolutions"] > before["revolutions"]
                    )
                time.sleep(moments.uniform(0, 0.8))
                daemon.end(signal.SIGKILL)
            run_s = time.monotonic() - started_s
            assert query(path, "PRAGMA integrity_check") == [("ok",)]
            state = stored(config)
            assert (
                committed["revolutions"] <= state["revolutions"] * (1 + 1e-12) <= committed["revolutions"] + 10 * run_s
            )
            assert state["revolutions"] == pytest.approx(10 * state["observed_s"])
            assert state["since_lubrication_rev"] == pytest.approx(state["revolutions"])
            for view in ("day_history", "minute_history"):
                assert query(path, f"SELECT sum(revolutions) FROM {view}") == [(pytest.approx(state["revolutions"]),)]
            committed = state
    return committed
