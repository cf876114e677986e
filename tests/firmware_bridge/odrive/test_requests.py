import os

import pytest

import simulators as sim
from firmware_bridge.odrive.requests import request_line
from tests.firmware_bridge.rig import await_readings, reading, source
from tests.support.programs import wait_for

SETPOINT = "axis0.motor.foc.Iq_setpoint"


def erases(lines):
    with sim.OdriveServer(sim.ManualMotion()) as server:
        port = os.open(server.device, os.O_WRONLY | os.O_NOCTTY)
        os.write(port, b"".join(lines) + b"end\n")
        wait_for(lambda: "end" in server.commands)
        os.close(port)
    return server.erased


def test_a_bare_request_can_erase_the_configuration():
    assert erases([b"setpoint\n"])


@pytest.mark.parametrize("name", [SETPOINT, "axis1.controller.torque_setpoint", "axis0.encoder.phase", "aRset"])
@pytest.mark.parametrize("with_checksum", [False, True])
def test_no_tail_of_ours_can(name, with_checksum):
    line = request_line(f"r {name}".encode(), with_checksum)
    assert not erases(line[start:] for start in range(len(line)))


def test_such_a_name_is_read_from_an_odrive_that_misses_the_start():
    with sim.OdriveServer(sim.ManualMotion(600, 1000)) as server:
        server.faults.inject("missed-start", 2, value=len("r axis0.motor.foc.Iq_"))
        load = {"property": SETPOINT, "unit": "A"}
        with reading(source(server.source(), load=load, speed=load | {"unit": "rps"}, timeout_s=0.1)) as (feed,):
            await_readings(feed, 2)
    assert any(command.startswith("setpoint") for command in server.commands)
    assert not server.erased


def test_the_usual_requests_need_no_checksum():
    for command in (b"f 0", b"r axis0.motor.foc.Iq_measured", b"r axis0.motor.current_control.Iq_measured"):
        assert request_line(command, with_checksum=False) == command + b"\n"
