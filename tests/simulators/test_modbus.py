"""The Modbus servers in good health, as mbpoll and bare clients see them."""

import re
import struct
import subprocess
import threading
import time
from pathlib import Path

import pytest
from pytest import approx

from simulators import Drive, Layout, ManualMotion, ModbusTcpServer, Register, RtuOverTcpServer, RtuServer
from tests.simulators.wire import connect, open_port, read_tcp, rtu
from tests.support.programs import need, wait_for


def mbpoll(server, options, *written):
    if isinstance(server, RtuServer):
        place = ["-m", "rtu", "-P", "none", server.device]
    else:
        place = ["-p", str(server.port), server.host]
    command = [need("mbpoll"), "-0", "-1", "-o", "10", *options.split(), *place, *written]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def polled(server, options):
    return float(re.findall(r"^\[\d+\]:.*?(-?[\d.]+)\)?$", mbpoll(server, options).stdout, re.MULTILINE)[0])


@pytest.mark.parametrize("server_type", [ModbusTcpServer, RtuServer])
def test_mbpoll_reads_each_unit(server_type):
    other = Layout((Register(100, "float32", "kN", word_order="low-first", table="input"),))
    drives = ManualMotion(-1234, -70_000), Drive(ManualMotion(0, 2500), other, device_id=9)
    with server_type(*drives) as server:
        assert polled(server, "-r 0") == -1234
        assert polled(server, "-r 1 -t 4:int -B") == -70_000
        assert polled(server, "-a 9 -r 100 -t 3:float") == 2.5
        assert server.bus.functions == {3: 2, 4: 1}


@pytest.mark.parametrize("server_type", [ModbusTcpServer, RtuServer])
def test_writes_are_refused_and_recorded(server_type):
    with server_type(ManualMotion()) as server:
        assert "Illegal function" in mbpoll(server, "-r 0", "5").stderr
        assert "Illegal function" in mbpoll(server, "-r 0", "5", "6").stderr
        assert server.bus.functions == {6: 1, 16: 1}


@pytest.mark.parametrize(
    ("register", "expected"),
    [
        (Register(0, "int16", "rpm"), "fda8"),
        (Register(0, "uint16", "N", 2), "88b8"),
        (Register(0, "int16", "N"), "7fff"),  # saturated
        (Register(0, "uint16", "rpm"), "0000"),
        (Register(0, "int32", "mm/s", word_order="low-first"), "ff9c ffff"),
        (Register(0, "uint32", "N"), "0001 1170"),
        (Register(0, "float32", "rps"), "c120 0000"),
        (Register(0, "float64", "kN", word_order="low-first"), "0000 0000 8000 4051"),
    ],
)
def test_types_and_word_orders(register, expected):
    with ModbusTcpServer(Drive(ManualMotion(-600, 70_000), Layout((register,)))) as server, connect(server) as link:
        assert read_tcp(link, 0, len(expected.split())) == bytes.fromhex(expected)


def test_reads_out_of_bounds_get_exceptions():
    with ModbusTcpServer(ManualMotion()) as server, connect(server) as link:
        assert read_tcp(link, 10, 1) == b"\0\0"
        assert [read_tcp(link, 500, 1), read_tcp(link, 0, 1, function=4)] == [2, 2]
        assert [read_tcp(link, 0, 0), read_tcp(link, 0, 126)] == [3, 3]


def test_rtu_over_tcp_reassembles_and_ignores_what_is_corrupt():
    request = rtu("01 03 0000 0001")
    with RtuOverTcpServer(ManualMotion(600)) as server, connect(server) as link:
        link.write(request[:-1] + b"?")
        wait_for(lambda: server.bus.garbled)
        link.write(rtu("05 03 0000 0001") + request + request)
        assert link.read(14) == rtu("01 03 02 0258") * 2
        assert server.bus.polls == {5: 1, 1: 2}


def test_a_timed_wire_is_never_faster_than_its_baud_rate():
    with RtuServer(ManualMotion(), baudrate=9600) as server, open_port(server) as port:
        assert server.wire_time_s(3) == approx((8 + 11 + 7) * 11 / 9600)
        started_s = time.monotonic()
        for _ in range(3):
            port.write(rtu("01 03 0000 0003"))
            assert port.read(11) == rtu("01 03 06 0000 0000 0000")
        # A busy machine can only add to this. The last gap is not waited for.
        assert time.monotonic() - started_s >= (3 * 26 - 3.5) * 11 / 9600


def test_source_table_is_the_documented_example():
    with ModbusTcpServer(ManualMotion(), Drive(ManualMotion(), device_id=2)) as server:
        source = server.source(2)
    assert source.items() >= {"kind": "modbus-tcp", "host": "127.0.0.1", "device_id": 2}.items()
    assert source["speed"].items() >= {"address": 0, "type": "int16", "unit": "rpm"}.items()
    assert source["load"].items() >= {"address": 1, "type": "int32", "word_order": "high-first"}.items()


@pytest.mark.parametrize("unplugged", [False, True])
def test_nothing_is_left_behind(unplugged):
    def held():
        return list(Path("/dev/fd").iterdir()), set(threading.enumerate())

    files, threads = held()
    with RtuServer(ManualMotion()) as bus, ModbusTcpServer(ManualMotion()) as server, connect(server) as link:
        assert struct.unpack(">h", read_tcp(link, 0, 1)) == (0,)
        if unplugged:
            bus.unplug()
            server.unplug()
    assert len(held()[0]) <= len(files)
    assert held()[1] <= threads
    assert not Path(bus.device).parent.exists()
