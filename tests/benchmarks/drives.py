"""Many Modbus TCP drives in one lean process, since the simulators' servers cannot answer 6,400 polls a second.

Each serves the torque and speed of the same simulated table, from a list that is worked out beforehand.
"""

import multiprocessing
import os
import select
import socket
import time

import numpy as np

from tests.support.machines import table

SCREW = {"dynamic_load_rating_n": 20_000, "static_load_rating_n": 40_000, "preload_n": 0}
LEARNING = {"learn": True, "moved_mass_kg": 200, "guide_friction": 0.01, "rated_torque_nm": 8}
SIGNALS = {
    "speed": {"address": 0, "type": "int16", "unit": "rpm"},
    "load": {"address": 1, "type": "int32", "unit": "Nm", "scale": 0.001},
}
_STEP_S, _CYCLES = 0.0002, 8


class Drives:
    def __init__(self, count, core=None):
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
        self.ports = [listener.getsockname()[1] for listener in self._listeners]
        self._core = core
        context = multiprocessing.get_context("fork")
        self._polls, self._extra = context.RawValue("q"), context.RawValue("q")
        self._process = context.Process(target=self._serve, args=[_registers()], daemon=True)

    @property
    def polls(self):
        return self._polls.value

    def add_torque(self, torque_nm):
        """On the first drive, until it is called again."""
        self._extra.value = round(1000 * torque_nm)

    def axes(self, poll_hz, drivetrain=LEARNING):
        source = {"kind": "modbus-tcp", "host": "127.0.0.1", "poll_hz": poll_hz, **SIGNALS}
        return {
            f"a{index}": {"screw": SCREW, "drivetrain": drivetrain, "source": source | {"port": port}}
            for index, port in enumerate(self.ports)
        }

    def __enter__(self):
        self._process.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        for listener in self._listeners:
            listener.close()

    def _serve(self, registers):
        if self._core is not None:
            os.sched_setaffinity(0, {self._core})
        poller, drives, steps = select.epoll(), {}, len(registers) // 6
        listeners = {one.fileno(): (index, one) for index, one in enumerate(self._listeners)}
        for fd in listeners:
            poller.register(fd, select.EPOLLIN)
        while True:
            for fd, _ in poller.poll():
                if fd in listeners:
                    index, listener = listeners[fd]
                    drives[new := listener.accept()[0].detach()] = index
                    poller.register(new, select.EPOLLIN)
                    continue
                try:
                    request = os.read(fd, 12)
                    at = 6 * ((int(time.monotonic() / _STEP_S) + 1500 * drives[fd]) % steps)
                    data = registers[at : at + 6]
                    if not drives[fd] and (extra := self._extra.value):
                        data = data[:2] + (int.from_bytes(data[2:], signed=True) + extra).to_bytes(4, signed=True)
                    data = data[2 * request[9] :][: 2 * request[11]]
                    os.write(fd, b"%b\0\0\0%c%b%c%b" % (request[:2], 3 + len(data), request[6:8], len(data), data))
                    self._polls.value += 1
                except (OSError, IndexError):  # the client has gone
                    os.close(fd)


def _registers():
    motion = table()
    seen = motion.sample(np.arange(0, _CYCLES * motion.cycle_s, _STEP_S))
    rows = np.empty(len(seen.torque_nm), [("speed", ">i2"), ("load", ">i4")])
    rows["speed"], rows["load"] = np.rint(seen.motor_rpm), np.rint(1000 * seen.torque_nm)
    return rows.tobytes()
