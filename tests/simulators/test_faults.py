"""Each Modbus and link fault does on the wire what it says."""

import time
from pathlib import Path

import pytest
import serial

from simulators import Drive, Layout, ManualMotion, ModbusTcpServer, Register, RtuOverTcpServer, RtuServer
from tests.simulators.wire import connect, open_port, read_tcp, rtu, send_read
from tests.support.programs import wait_for

REQUEST = rtu("01 03 0000 0003")
GOOD = rtu("01 03 06 0258 0000 03e8")  # 600 rpm, 1000 N
FALSE = "06 0258 0000 0bb8"  # 3000 N
# Another question, whose answer marks the end of all that came before.
MARK_REQUEST, MARK = rtu("01 03 0000 0001"), rtu("01 03 02 0258")


def steady():
    return ManualMotion(600, 1000)


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("duplicate", None, GOOD * 2),
        ("duplicate", 0.01, GOOD * 2),
        ("truncated", None, GOOD[:5]),
        ("silence", None, b""),
        ("foreign", None, rtu(f"02 03 {FALSE}")),
        ("wrong-function", None, rtu(f"01 04 {FALSE}")),
        ("wrong-count", None, rtu("01 03 08 0258 0000 0bb8 0000")),
        ("exception", None, rtu("01 83 04")),
        ("exception", 11, rtu("01 83 0b")),
        ("sentinel", None, rtu("01 03 06 0258 7fff ffff")),
        ("sentinel", 0x8000, rtu("01 03 06 0258 8000 0000")),
        ("swapped-words", None, rtu("01 03 06 0258 03e8 0000")),
        ("spike", 65_536, rtu("01 03 06 0258 0001 0000")),
    ],
)
def test_one_spoiled_rtu_reply(kind, value, expected):
    layout = Layout((Register(0, "int16", "rpm"), Register(1, "int32", "N")))
    with RtuServer(Drive(steady(), layout)) as server, open_port(server) as port:
        server.faults.inject(kind, value=value)
        port.write(REQUEST + MARK_REQUEST)
        assert port.read(len(expected + MARK)) == expected + MARK
        assert (server.faults.counts, server.faults.pending) == ({kind: 1}, 0)


def test_bad_crc_and_noise():
    with RtuOverTcpServer(steady()) as server, connect(server) as link:
        server.faults.inject("bad-crc")
        server.faults.inject("noise")
        link.write(REQUEST * 3)
        spoiled, noise, good = (link.read(11) for _ in range(3))
    assert spoiled[:9] == bytes.fromhex(f"01 03 {FALSE}")
    assert spoiled != rtu(f"01 03 {FALSE}")
    assert noise != rtu(noise[:9].hex())
    assert good == GOOD


def test_a_late_reply_holds_old_values_and_comes_before_the_next():
    motion = steady()
    with RtuServer(motion) as server, open_port(server) as port:
        server.faults.inject("late", value=0.1)
        asked_s = time.monotonic()
        port.write(REQUEST + MARK_REQUEST)
        wait_for(lambda: server.bus.polls[1] == 2)
        motion.set(load_n=5)
        assert port.read(18) == GOOD + MARK
        assert time.monotonic() - asked_s >= 0.1  # a busy machine can only add to it


def test_echo():
    with RtuServer(steady(), echo=True) as server, open_port(server) as port:
        port.write(REQUEST)
        assert port.read(19) == REQUEST + GOOD


@pytest.mark.parametrize(("kind", "expected"), [("nan", "7fc00000"), ("infinity", "7f800000")])
def test_floats_with_no_value(kind, expected):
    drive = Drive(steady(), Layout((Register(0, "float32", "N"),)))
    with ModbusTcpServer(drive) as server, connect(server) as link:
        server.faults.inject(kind)
        assert read_tcp(link, 0, 2).hex() == expected


def test_wrong_transaction():
    with ModbusTcpServer(steady()) as server, connect(server) as link:
        server.faults.inject("wrong-transaction")
        send_read(link, 0, 3)
        assert link.read(15) == bytes.fromhex(f"8007 0000 0009 01 03 {FALSE}")


def test_random_faults_follow_rate_and_seed():
    def outcomes(seed):
        with ModbusTcpServer(steady(), seed=seed) as server, connect(server) as link:
            server.faults.at_random("exception", 0.25)
            failed = [read_tcp(link, 0, 1) == 4 for _ in range(400)]
            server.faults.clear()
            assert all(read_tcp(link, 0, 1) != 4 for _ in range(20))
        return failed

    first = outcomes(1)
    assert 70 < sum(first) < 130
    assert first == outcomes(1) != outcomes(2)


def test_a_fault_that_the_transport_cannot_have_is_refused():
    with pytest.raises(ValueError, match="no fault 'bad-crc'"):
        ModbusTcpServer(steady()).faults.inject("bad-crc")


def test_a_unit_switched_off_leaves_the_others_on():
    first, second = Drive(steady()), Drive(ManualMotion(1), device_id=2)
    with RtuServer(first, second) as server, open_port(server) as port:
        server.faults.inject("switch-off", value=1000)
        port.write(REQUEST * 2 + rtu("02 03 0000 0001"))
        assert port.read(7) == rtu("02 03 02 0001")
        first.switch_on()
        port.write(REQUEST)
        assert port.read(11) == GOOD


def test_an_adapter_returns_under_another_name_behind_the_same_link():
    with RtuServer(steady()) as server:
        link = Path(server.device)
        terminal = link.resolve()
        with open_port(server) as port:
            server.unplug()
            assert not link.is_symlink()
            with pytest.raises(serial.SerialException):
                port.read(1)
        server.replug()
        assert link.resolve() != terminal
        with open_port(server) as port:
            port.write(REQUEST)
            assert port.read(11) == GOOD


def test_the_unplug_fault_ends_by_itself():
    with RtuServer(steady()) as server:
        with open_port(server) as port, pytest.raises(serial.SerialException):
            server.faults.inject("unplug", value=0.01)
            port.write(REQUEST)
            port.read(1)
        wait_for(Path(server.device).exists)


def test_reset():
    with ModbusTcpServer(steady()) as server:
        server.faults.inject("reset")
        with connect(server) as link, pytest.raises(ConnectionResetError):
            read_tcp(link, 0, 1)
        with connect(server) as link:
            assert read_tcp(link, 0, 1).hex() == "0258"
            server.reset_connections()
            with pytest.raises(ConnectionResetError):
                link.read(1)


def test_refusing_and_coming_back_on_the_same_port():
    with ModbusTcpServer(steady()) as server:
        port = server.port
        server.unplug()
        with pytest.raises(ConnectionRefusedError), connect(server):
            pass
        server.replug()
        with connect(server) as link:
            assert (read_tcp(link, 0, 1).hex(), server.port) == ("0258", port)


@pytest.mark.parametrize("as_fault", [True, False])
def test_half_open(as_fault):
    with ModbusTcpServer(steady()) as server, connect(server) as stale:
        read_tcp(stale, 0, 1)
        if as_fault:
            server.faults.inject("half-open")
        else:
            server.half_open()
        send_read(stale, 0, 1)
        wait_for(lambda: not server.faults.pending)
        send_read(stale, 0, 1)
        with connect(server) as fresh:
            assert read_tcp(fresh, 0, 1).hex() == "0258"
        server.reset_connections()
        with pytest.raises(ConnectionResetError):  # and not one byte before it
            stale.read(1)


def test_a_gateway_with_one_connection():
    with ModbusTcpServer(steady(), max_connections=1) as server:
        with connect(server) as first:
            read_tcp(first, 0, 1)
            with pytest.raises(ConnectionResetError), connect(server) as second:
                second.read(1)
        with connect(server) as third:
            assert read_tcp(third, 0, 1).hex() == "0258"
        assert (server.connections, server.turned_away) == (2, 1)
