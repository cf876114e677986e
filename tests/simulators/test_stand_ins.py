"""The stand-ins' raw registers, worked out by hand from the drives' documentation."""

import math
import struct

import pytest

from simulators import STAND_INS, Drive, Drivetrain, ManualMotion, ModbusTcpServer, RecordingPlayer
from tests.simulators.wire import connect, read_tcp, send_read
from tests.support.programs import wait_for

# −600 rpm at −50 % of 12 Nm, or −5 A: on a lead of 2π mm without losses, 1000 N need 1 Nm.
TRAIN = Drivetrain(lead_mm=2 * math.pi, efficiency=1, rated_torque_nm=12, torque_constant_nm_per_a=1.2)

# Unit id; speed and torque as (address, words); the address and word order of position.
DRIVES = {
    "inovance-sv660p": (1, (0x0B00, "fda8"), (0x0B02, "fe0c"), (0x0B07, "low")),
    "stepperonline-a6-rs": (1, (0x4001, "fda8"), (0x4003, "fe0c"), (0x4016, "low")),
    "leadshine-el7-rs": (1, (0x0B06, "fda8"), (0x0B07, "ffce"), (0x602C, "high")),
    "applied-motion-mdx": (1, (16, "f6a0"), (31, "fe0c"), (10, "high")),
    "delta-asda-a2": (127, (0x12, "e890 ffff"), (0x14, "ffce ffff"), (0x16, "low")),
    "oriental-az": (1, (0xCE, "ffff fda8"), (0xD6, "ffff fe0c"), (0xCC, "high")),
    "kollmorgen-akd": (1, (856, "ff60 0000"), (432, "ffff ec78"), None),
    "lichuan-a4": (1, (449, "fda8"), (452, "fe0c"), (444, "low")),
    "jmc-ihsv57": (1, (0x842, "fda8"), (0x844, "ffce"), (0x836, "high")),
}
PARKED = {"high": "fffe 7960", "low": "7960 fffe"}  # −100,000 counts


def reversing():
    return ManualMotion(-600, -6000, drivetrain=TRAIN)


def parked():
    """Ten turns below zero."""
    return RecordingPlayer([0, 1], [0, 0], position_mm=[-100, -100])


def words(link, address, count, unit=1):
    return read_tcp(link, address, count, unit).hex(" ", 2)


@pytest.mark.parametrize("profile", STAND_INS)
def test_speed_and_torque(profile):
    unit, speed, torque, _ = DRIVES[profile]
    with ModbusTcpServer(Drive(reversing(), profile)) as server, connect(server) as link:
        for address, expected in (speed, torque):
            assert words(link, address, len(expected.split()), unit) == expected
        assert server.source().items() >= {"profile": profile, "device_id": unit}.items()


@pytest.mark.parametrize("profile", [name for name, drive in DRIVES.items() if drive[3]])
def test_position(profile):
    unit, _, _, (address, order) = DRIVES[profile]
    with ModbusTcpServer(Drive(parked(), profile)) as server, connect(server) as link:
        assert words(link, address, 2, unit) == PARKED[order]


def test_a_position_counter_wraps():
    drive = Drive(parked(), "oriental-az", position_offset_counts=-(2**31))
    with ModbusTcpServer(drive) as server, connect(server) as link:
        assert struct.unpack(">i", read_tcp(link, 0xCC, 2)) == (2**31 - 100_000,)


def test_delta_shows_position_in_every_slot_after_a_power_cycle():
    drive = Drive(parked(), "delta-asda-a2")
    with ModbusTcpServer(drive) as server, connect(server) as link:
        assert words(link, 0x22, 6, 127) == "0007 0000 000b 0000 0000 0000"
        server.faults.inject("power-cycle")
        send_read(link, 0x12, 2, 127)
        wait_for(lambda: server.faults.counts)
        assert read_tcp(link, 0x22, 6, 127) == bytes(12)
        assert words(link, 0x12, 6, 127) == " ".join([PARKED["low"]] * 3)
        drive.prepare()
        assert words(link, 0x12, 6, 127) == f"0000 0000 0000 0000 {PARKED['low']}"


def test_delta_gives_ten_registers_at_most():
    with ModbusTcpServer(Drive(parked(), "delta-asda-a2")) as server, connect(server) as link:
        assert len(read_tcp(link, 0x12, 10, 127)) == 20
        assert read_tcp(link, 0x12, 11, 127) == 3


@pytest.mark.parametrize(
    ("profile", "guard", "value", "address"),
    [("inovance-sv660p", 0x0C1A, 1, 0x0B07), ("stepperonline-a6-rs", 0x0A06, 0, 0x4016)],
)
def test_the_word_order_guard_acts(profile, guard, value, address):
    drive = Drive(parked(), profile)
    with ModbusTcpServer(drive) as server, connect(server) as link:
        assert read_tcp(link, guard, 1) == bytes([0, value])
        drive.set_guard(guard, 1 - value)
        assert words(link, address, 2) == PARKED["high"]


def test_kollmorgen_gives_one_whole_parameter_and_obeys_its_scaling():
    drive = Drive(reversing(), "kollmorgen-akd")
    with ModbusTcpServer(drive) as server, connect(server) as link:
        assert [words(link, address, 2) for address in (974, 976, 978)] == ["0000 0001", "0000 0001", "0000 0014"]
        assert [read_tcp(link, 974, 6), read_tcp(link, 856, 1), read_tcp(link, 857, 2)] == [2, 2, 2]
        drive.set_guard(978, 16)
        assert words(link, 856, 2) == "fff6 0000"
