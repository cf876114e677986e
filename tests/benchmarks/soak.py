"""The long runs: a thousand kills, and half an hour of random faults."""

import contextlib
import logging
import random
import time
import urllib.request

import simulators as sim
from tests.benchmarks.measure import line, memory, open_files
from tests.support.broker import Mosquitto
from tests.support.daemon import Daemon, stored, write_config
from tests.support.kills import kill_during
from tests.support.power_cuts import cut_the_power
from tests.support.programs import free_port

MINUTES = 30
KILLS = {"migration": 200, "recount": 200, "restore": 200, "pruning": 200, "exclude": 75, "replaced": 75}
WIRE = {"late": 0.002, "duplicate": 0.002, "truncated": 0.002, "silence": 0.002, "noise": 0.002, "unplug": 0.0003}
MODBUS = WIRE | {"foreign": 0.002, "wrong-count": 0.002, "exception": 0.002, "sentinel": 0.002, "swapped-words": 0.002}
FAULTS = {
    sim.ModbusTcpServer: MODBUS | {"reset": 0.0005, "half-open": 0.0002},
    sim.RtuOverTcpServer: MODBUS | {"reset": 0.0005, "bad-crc": 0.002},
    sim.RtuServer: MODBUS | {"bad-crc": 0.002, "switch-off": 0.0003},
    sim.LineServer: WIRE | {"half-line": 0.002, "chatter": 0.002, "endless": 0.0002, "nan": 0.002},
}


def power_cuts(folder):
    """Any check that fails ends it."""
    line("50 kills of a daemon on a live link: turns kept", f"{cut_the_power(folder, 50)['revolutions']:.0f}")
    logging.disable()
    for kind, times in KILLS.items():
        line(f"{times} kills during {kind}: before it was done", str(kill_during(kind, folder, times)))


def soak(folder):
    """A steady 1000 N on each transport, so that any wrong sample shows. The broker comes and goes."""
    dice, port, readings = random.Random(1), free_port(), []
    with contextlib.ExitStack() as stack:
        axes = {}
        for kind, rates in FAULTS.items():
            server = stack.enter_context(kind(sim.ManualMotion(600, 1000)))
            for fault, rate in rates.items():
                server.faults.at_random(fault, rate)
            axes[kind.__name__] = {"source": server.source(), "alerts": {"no_data_s": 1}}
        broker = stack.enter_context(Mosquitto(folder))
        config = write_config(
            folder, axes, mqtt=broker.settings(), web={"port": port}, storage={"commit_interval_s": 5}
        )
        daemon = stack.enter_context(Daemon(config))
        for _ in range(6 * MINUTES):
            if dice.random() < 0.1:
                broker.stop()
                time.sleep(10)
                broker.start()
            else:
                time.sleep(10)
            urllib.request.urlopen(f"http://127.0.0.1:{port}/?axis={dice.choice(list(axes))}").read()
            readings.append((memory(daemon.process.pid).pss_mib, open_files(daemon.process.pid)))
    for start in range(0, MINUTES, 5):
        memory_mib, files = map(max, zip(*readings[6 * start : 6 * (start + 5)], strict=True))
        line(f"minutes {start} to {start + 5}: most memory, most open files", f"{memory_mib:.1f} MiB, {files}")
    errors = {}
    for name in axes:
        state = stored(config, name)
        faults = sum(state[key] for key in ("timeouts", "bad_replies", "refused_samples", "reconnections"))
        errors[name] = max(abs(state["f_m_n"] / 1000 - 1), abs(state["n_m_rpm"] / 600 - 1))
        line(f"{name}: faults met; peak load", f"{faults}; {state['peak_load_n']:g} N", "1000 N")
        line("  relative error of F_m or n_m", f"{errors[name]:.0e}", "rounding: below 1e-9")
    line("log lines", str(len(daemon.log.splitlines())))
    assert max(errors.values()) < 1e-9, errors
