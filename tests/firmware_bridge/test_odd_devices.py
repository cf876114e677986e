"""One duty through devices with quirks. Those of a test run side by side, to save time."""

from contextlib import ExitStack
from pathlib import Path

import pytest
from msgspec import structs
from pytest import approx

import simulators as sim
from edge.config import load_config
from tests.firmware_bridge.duty import F_M_N, TURNS, counted, counted_in_steps, duty, metered
from tests.firmware_bridge.rig import await_readings, reading, source
from tests.support.programs import wait_for

CONFIG = Path(__file__).parents[2] / "config"
QUICK = {"poll_hz": 100, "timeout_s": 5}


@pytest.fixture
def serve():
    with ExitStack() as servers:

        def start(server, *faults):
            for fault in faults:
                server.faults.at_random(fault, 1)
            return servers.enter_context(server)

        yield start


def odd_drive(motion, *quirks):
    layout = sim.FORCE_LAYOUT
    for quirk in quirks:
        layout = sim.LAYOUT_QUIRKS[quirk](layout, 5000)
    return sim.Drive(motion, layout)


def example(name, **place):
    [axis] = load_config(CONFIG / f"{name}.toml").axes.values()
    return structs.replace(axis.source, **place)


def assert_true(results, f_m_n=F_M_N, turns=TURNS):
    found = {name: (one.f_m_n, one.turns) for name, one in results.items()}
    assert found == dict.fromkeys(results, approx((f_m_n, turns), rel=0.02))


@pytest.mark.realtime
def test_one_duty_is_the_same_over_modbus_blocks_tcp_lines_and_a_pipe(serve):
    motion = duty()
    polled, plc = serve(sim.ModbusTcpServer(motion)), serve(sim.ModbusTcpServer(odd_drive(motion, "blocks")))
    lines = serve(sim.TcpLineServer(motion, rate_hz=200))
    halsampler = serve(
        sim.PipeLineServer(
            motion, rate_hz=200, units=("mm", "N"), separator=" ", line_end=" \n", clock=sim.DeviceClock()
        )
    )
    piped = example("linuxcnc", path=halsampler.path)
    results = counted(
        motion,
        modbus=source(polled.source() | QUICK),
        blocks=example("modbus-blocks", host=plc.host, port=plc.port),
        lines=example("text-tcp", host=lines.host, port=lines.port),
        pipe=structs.replace(piped, load=structs.replace(piped.load, unit="N")),
    )
    assert_true(results)
    assert {name: one.health.bad_replies for name, one in results.items()} == dict.fromkeys(results, 0)
    assert results["blocks"].health.readings > 2000
    assert (set(plc.bus.functions), lines.received_bytes) == ({3}, 0)


def test_every_encoding_has_its_keys(serve):
    motion = sim.ManualMotion()
    quirks = ("4-20ma", "offset-binary", "swapped-bytes", "sign-magnitude", "direction-bit")
    servers = {quirk: serve(sim.ModbusTcpServer(odd_drive(motion, quirk))) for quirk in quirks}
    assert_true(
        counted_in_steps(motion, **{quirk: source(server.source() | QUICK) for quirk, server in servers.items()})
    )


def test_a_device_that_hangs_up_after_each_reply(serve):
    motion = sim.ManualMotion()
    guarded = sim.Layout(sim.FORCE_LAYOUT.registers, guards=(sim.Guard(9, 1),))
    sources = {
        "with a position": serve(sim.ModbusTcpServer(motion), "hang-up").source(),
        "with a guard": serve(sim.ModbusTcpServer(sim.Drive(motion, guarded)), "hang-up").source(),
        "read apart": serve(sim.ModbusTcpServer(motion), "hang-up").source() | {"merge_reads": False},
        "rtu": serve(sim.RtuOverTcpServer(motion), "hang-up").source(),
    }
    results = counted_in_steps(motion, **{name: source(table | QUICK) for name, table in sources.items()})
    assert_true(results)
    assert all(one.health.reconnections > 50 for one in results.values())


def test_other_framings(serve):
    motion = sim.ManualMotion()
    ascii_bus = serve(sim.AsciiServer(motion))
    ascii_bus.faults.at_random("bad-crc", 0.1)  # with a false load
    sources = {
        "ascii": ascii_bus.source(),
        "ascii over tcp": serve(sim.AsciiOverTcpServer(motion)).source(),
        "7E1": serve(sim.LineServer(motion, rate_hz=200, **sim.LINE_QUIRKS["parity-bit"])).source(),
        "etx": serve(sim.LineServer(motion, rate_hz=200, **sim.LINE_QUIRKS["no-line-end"])).source(),
    }
    assert_true(counted_in_steps(motion, **{name: source(table | QUICK) for name, table in sources.items()}))
    assert (set(ascii_bus.bus.functions), ascii_bus.bus.garbled) == ({3}, 0)


@pytest.mark.realtime
def test_blanks_after_the_sign_and_a_doubt_where_lines_are_dropped_all_the_same(serve):
    motion = duty([(-3000, 1000, 0.4), (500, 1000, 0.4)], cycles=4)
    padded = {"clock": sim.DeviceClock(), **sim.LINE_QUIRKS["padded-sign"]}
    tables = {mark: serve(sim.LineServer(motion, separator=mark, **padded)).source() for mark in ", "}
    tables["labelled"] = serve(sim.LineServer(motion, style="labelled", **padded)).source()
    tables["half"] = serve(sim.LineServer(motion, **padded)).source()
    tables["half"]["load"]["raw_range"] = [0, 1000]
    results = counted(motion, **{name: source(table) for name, table in tables.items()})
    assert "dropped" in results.pop("half").doubts
    assert_true(results, f_m_n=2385, turns=3.2 * 1000 / 60)
    assert not any(one.doubts for one in results.values())


@pytest.mark.realtime
def test_spikes_raise_a_doubt_and_a_median_removes_them(serve):
    motion = duty([(482, 1000, 2)], cycles=1)
    server = serve(sim.LineServer(motion, rate_hz=200, clock=sim.DeviceClock(), seed=24))  # no two side by side
    server.faults.at_random("spike", 0.02, value=6400)
    table = server.source()
    results = counted(motion, bare=source(table), median=source(table, load=table["load"] | {"median": 3}))
    assert results["bare"].f_m_n > 1000
    assert (results["bare"].doubts, results["median"].doubts) == ({"spikes"}, set())
    assert results["median"].f_m_n == approx(482)


def test_an_offset_is_a_zero_that_a_hanging_load_cannot_shift(serve):
    motion = sim.ManualMotion(600, 3030)
    taring = serve(sim.LineServer(motion, **sim.LINE_QUIRKS["tare"])).source()
    counts = serve(sim.LineServer(sim.ManualMotion(600, 84_000 + 20 * 3030))).source()
    counts["load"] |= {"scale": 1 / 20, "offset": -84_000 / 20}
    with reading(source(taring), source(counts)) as feeds:
        for feed in feeds:
            await_readings(feed)
        assert [feed.drain()[-1].load for feed in feeds] == [0, approx(3030)]


def test_a_guard_keeps_another_power_of_ten_from_being_counted(serve):
    motion = sim.ManualMotion(600, 2000)
    table = serve(sim.ModbusTcpServer(odd_drive(motion, "power-of-ten"))).source() | QUICK
    with reading(source(table), source(table, guards=None)) as (guarded, unguarded):
        await_readings(guarded)
        motion.set(load_n=4000)
        wait_for(lambda: guarded.health().guard_failed)
        await_readings(unguarded)
        assert "(register 6) is 1" in guarded.health().problem
        assert [{row.load for row in feed.drain()} for feed in (guarded, unguarded)] == [{2000}, {2000, 400}]


@pytest.mark.realtime
def test_a_gateway_that_serves_its_last_values(serve):
    drive = sim.Drive(sim.ManualMotion(1000, 3000))
    table = serve(sim.ModbusTcpServer(drive)).source()
    heartbeat = {"position": None, "time": table["position"] | {"unit": "ms", "scale": 0.006}}  # it runs at 1000 rpm
    sources = source(table), source(table, position=None), source(table | heartbeat)
    drive.freeze()
    with reading(*sources) as feeds:
        await_readings(feeds[0], 3 * 50)
        assert "stands still" in feeds[2].health().problem
        with_position, without, beating = (feed.drain() for feed in feeds)
    assert len(beating) == 1
    found = metered(sources[0], with_position)
    assert ("frozen" in found.doubts, found.turns < 2 * 1000 / 60) == (True, True)
    assert metered(sources[0], with_position, off=["frozen"]).turns > 2.9 * 1000 / 60
    for_two_minutes = [without[0]._replace(time_s=step / 50) for step in range(120 * 50)]
    found = metered(sources[1], for_two_minutes)
    assert ("frozen" in found.doubts, found.turns) == (True, approx(1000, rel=0.01))
