import socket

from firmware_bridge.bridge import Bridge
from simulators.modbus import ModbusTcpServer
from simulators.players import ManualMotion
from tests.firmware_bridge.rig import source
from tests.support.programs import wait_for


def test_stop_does_not_wait_for_a_time_out():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        table = {"profile": "lichuan-a4", "host": "127.0.0.1", "port": mute.getsockname()[1], "timeout_s": 60}
        bridge = Bridge({"x": source(table)})
        bridge.start()
        with mute.accept()[0] as connection:
            assert len(connection.recv(100)) == 12
            bridge.stop()
            connection.settimeout(30)
            assert connection.recv(100) == b""


def test_a_crashed_thread_is_reported(monkeypatch):
    monkeypatch.setattr("firmware_bridge.scaling.Scaler.scale", lambda *_: 1 / 0)
    with ModbusTcpServer(ManualMotion()) as server:
        bridge = Bridge({"x": source(server.source())})
        bridge.start()
        assert "ZeroDivisionError" in wait_for(bridge.failure)
        bridge.stop()
