"""CPU time, memory and open files of a process, on Linux."""

import os
import re
import statistics
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROUNDS = 5


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float


def cpu_s(pid):
    return sum(int((task / "schedstat").read_text().split()[0]) for task in Path(f"/proc/{pid}/task").iterdir()) / 1e9


def resident_mib(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def open_files(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def stolen_ticks():
    """The time that a virtual machine's host has withheld, and all time."""
    ticks = np.array(Path("/proc/stat").read_text().split()[1:9], int)
    return np.array([ticks[7], ticks.sum()])


def cost(*command):
    """Run a command to its end. Memory is watched, since the system's own figure includes this process's."""
    started_s, peak_mib = time.perf_counter(), 0.0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        time.sleep(0.002)
        if time.perf_counter() - started_s > 0.1:
            try:
                peak_mib = resident_mib(process.pid, "VmHWM")
            except TypeError:  # it has just ended
                continue
    process.returncode = ended[1]
    assert process.returncode == 0, command
    return Cost(time.perf_counter() - started_s, ended[2].ru_utime + ended[2].ru_stime, peak_mib)


def in_turns(contestants, rounds=ROUNDS):
    """Each contestant's median result, field by field if it gives a Cost."""
    results = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, contestant in contestants.items():
            results[name].append(contestant())
    return {
        name: Cost(*map(statistics.median, zip(*runs, strict=True)))
        if isinstance(runs[0], Cost)
        else statistics.median(runs)
        for name, runs in results.items()
    }


def line(what, figure, target=""):
    print(f"  {what:<62}{figure:>22}   {target}".rstrip(), flush=True)
