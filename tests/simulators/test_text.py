"""Text lines and ODrive's protocol, with their faults."""

import json
from itertools import pairwise

import pytest

from simulators import DeviceClock, Drivetrain, LineServer, ManualMotion, OdriveServer, RecordingPlayer
from tests.simulators.wire import open_port
from tests.support.programs import wait_for

GOOD = b"-600.000000,1500.000000\r\n"


def lines_from(**options):
    return LineServer(ManualMotion(-600, 1500), rate_hz=200, **options)


def open_at_a_line_start(server):
    port = open_port(server)
    port.readline()
    return port


@pytest.mark.parametrize(
    ("options", "expected", "load"),
    [
        ({}, GOOD, {"column": 2, "unit": "N"}),
        (
            {"separator": "\t", "units": ("kN", "rps"), "line_end": "\n"},
            b"1.500000\t-10.000000\n",
            {"column": 1, "unit": "kN"},
        ),
        (
            {"style": "labelled", "separator": " "},
            b"speed:-600.000000 load:1500.000000\r\n",
            {"column": "load", "unit": "N"},
        ),
    ],
)
def test_styles(options, expected, load):
    with lines_from(**options) as server, open_at_a_line_start(server) as port:
        assert port.readline() == expected
        assert server.source()["load"] == load


def test_json_lines_and_what_a_client_writes():
    with lines_from(style="json") as server, open_at_a_line_start(server) as port:
        assert json.loads(port.readline()) == {"speed": -600, "load": 1500}
        port.write(b"tare")
        wait_for(lambda: server.received_bytes == 4)


def test_the_clock_wraps():
    with lines_from(clock=DeviceClock("ms", wraps_at=32)) as server, open_at_a_line_start(server) as port:
        stamps = [int(port.readline().split(b",")[0]) for _ in range(20)]
    assert max(stamps) < 32
    assert {later - earlier for earlier, later in pairwise(stamps)} >= {5, 5 - 32}


def test_a_restart_chatters_and_zeroes_the_clock():
    with lines_from(clock=DeviceClock("us", start=10**9)) as server, open_at_a_line_start(server) as port:
        assert int(port.readline().split(b",")[0]) >= 10**9
        server.faults.inject("restart")
        assert b"Bootloader" in port.read_until(b"ready\r\n")
        assert port.readline() == b"0," + GOOD


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("half-line", None, b"-600.000000\r\n"),
        ("truncated", None, b"-600.000000," + GOOD),
        ("nan", None, b"-600.000000,nan\r\n"),
        ("infinity", None, b"-600.000000,inf\r\n"),
        ("sentinel", 65535, b"-600.000000,65535\r\n"),
        ("spike", 9000, b"-600.000000,9000.000000\r\n"),
        ("endless", 20_000, b"7" * 20_000 + b"\r\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_spoiled_line(kind, value, expected):
    with lines_from() as server, open_at_a_line_start(server) as port:
        server.faults.inject(kind, value=value)
        assert next(line for line in iter(port.readline, b"") if line != GOOD) == expected
        assert port.readline() == GOOD


@pytest.mark.parametrize("kind", ["noise", "chatter"])
def test_bytes_that_are_no_text(kind):
    with lines_from() as server, open_at_a_line_start(server) as port:
        server.faults.inject(kind)
        assert not next(line for line in iter(port.readline, b"") if not line.isascii()).startswith(b"-600")
        assert port.read_until(GOOD).endswith(GOOD)


def test_odrive_feedback_with_and_without_a_checksum():
    parked = RecordingPlayer([0, 1], [0, 0], position_mm=[125, 125])
    with OdriveServer(parked, ManualMotion(-195)) as server, open_port(server) as port:
        port.write(b"f 0 *85\nf 0 *86\nf 1\r\nf 2!")
        # The twelve zeros and two points cancel in the XOR, leaving 1, 2, 5 and the space.
        assert port.readline() == b"12.500000 0.000000*%d\r\n" % (0x31 ^ 0x32 ^ 0x35 ^ 0x20)
        assert port.readline().endswith(b" -3.250000\r\n")
        assert port.readline() == b"invalid motor\r\n"


def test_odrive_properties_faults_and_record():
    motion = ManualMotion(0, -1000, drivetrain=Drivetrain(lead_mm=6.283185307, torque_constant_nm_per_a=0.5))
    with OdriveServer(motion) as server, open_port(server) as port:

        def ask(command):
            port.write(command + b"\n")
            return port.readline().strip()

        assert ask(b"r axis0.motor.torque_estimate") == b"-1.000000"
        assert ask(b"v 0 1!r axis0.motor.foc.Iq_measured") == b"-2.000000"
        assert ask(b"r vbus") == b"invalid property"
        for kind in ("nan", "exception", "bad-crc"):
            server.faults.inject(kind)
        assert ask(b"r axis0.motor.current_control.Iq_measured") == b"nan"
        assert ask(b"r axis0.motor.torque_estimate") == b"invalid property"
        assert ask(b"f 0 *86") == b"0.000000 0.000000*33"  # a space alone is 32
        assert server.letters == {"r": 5, "f": 1, "v": 1}
