import math

import pytest

from firmware_bridge.faults import SourceError
from firmware_bridge.profiles import apply_profile, profile_names
from firmware_bridge.settings import source_warnings
from simulators.drive import Drive
from simulators.modbus import ModbusTcpServer, RtuServer
from simulators.players import ManualMotion
from simulators.stand_ins import STAND_INS
from tests.firmware_bridge.rig import await_readings, pairs, reading, source
from tests.support.programs import wait_for

# −10 Nm through a 10 mm lead at 90 %: half the rated 20 Nm, or 8.333 A at 1.2 Nm/A.
LOAD_N = -10 * 0.9 * 2 * math.pi / 0.010


def delta():
    return Drive(ManualMotion(-600, LOAD_N), "delta-asda-a2")


def test_every_profile_has_a_stand_in():
    assert profile_names() == sorted(STAND_INS)


@pytest.mark.parametrize("name", profile_names())
def test_a_profile_reads_its_drive(name):
    is_akd = name == "kollmorgen-akd"
    drive = Drive(ManualMotion(-600, LOAD_N), name, position_offset_counts=-(2**31) + 20_000)
    with (ModbusTcpServer if is_akd else RtuServer)(drive) as server:
        position = {} if is_akd else {"position": {"counts_per_rev": 10_000}}
        settings = source(server.source(), timeout_s=5, **position)
        with reading(settings) as (feed,):
            await_readings(feed, 15)
    rows = feed.drain()
    for row in rows:
        assert row[1:3] == pytest.approx((-600, -8.333 if is_akd else -50))
    if position:
        turns = [row[3] for row in rows]
        assert turns == sorted(turns, reverse=True)
        assert 0 < turns[0] - turns[-1] <= 10 * drive.motion.elapsed_s
    assert set(server.bus.functions) == {3}
    assert feed.health().last_error is None
    assert "not been tried on hardware" in source_warnings(settings)[0]


def test_an_unprepared_drive_gives_no_sample_until_it_is_set_up():
    drive = delta()
    drive.power_cycle()
    with RtuServer(drive) as server, reading(source(server.source())) as (feed,):
        wait_for(lambda: feed.health().guard_failed)
        assert "P0-18 (register 36) is 0: set it to 11" in feed.health().last_error
        assert feed.drain() == []
        drive.prepare()
        await_readings(feed)
        assert not feed.health().guard_failed


def test_no_sample_after_an_unnoticed_selector_reset_is_counted():
    drive = delta()
    with RtuServer(drive) as server, reading(source(server.source())) as (feed,):
        await_readings(feed)
        drive.power_cycle()
        wait_for(lambda: feed.health().guard_failed)
    assert pairs(feed) == {(-600, -50)}


def test_keys_beside_a_profile_win_and_settle_its_doubt():
    table = {"profile": "jmc-ihsv57", "device": "/dev/null"}
    assert any("load scale is unconfirmed" in warning for warning in source_warnings(source(table)))
    settled = source(table, baudrate=9600, load={"scale": 0.1})
    assert (settled.baudrate, settled.load.scale, settled.load.address) == (9600, 0.1, 0x0844)
    assert not any("unconfirmed" in warning for warning in source_warnings(settled))
    assert settled.position is None


def test_a_profile_of_ones_own():
    own = {"kind": "modbus-tcp", "load": {"address": 7, "unit": "N"}, "about": {"drive": "mine"}}
    table = apply_profile({"profile": "mine.toml", "load": {"unit": "kN"}}, {"mine.toml": own}.get)
    assert table == {"profile": "mine.toml", "kind": "modbus-tcp", "load": {"address": 7, "unit": "kN"}}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"profile": "delta-a2"}, "did you mean delta-asda-a2"),
        ({"profile": "lichuan-a4", "position": {}}, "counts for one turn"),
    ],
)
def test_mistakes_with_profiles(table, words):
    with pytest.raises(SourceError, match=words):
        apply_profile(table, None)


def test_an_oriental_az_gets_its_3_ms_of_silence():
    with RtuServer(Drive(ManualMotion(600, 1000), "oriental-az")) as server:
        with reading(source(server.source(), poll_hz=1000, timeout_s=5)) as (feed,):
            await_readings(feed, 20)
        assert server.shortest_silence_s >= 0.003
