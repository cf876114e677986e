import pytest

from firmware_bridge.checks import check_sources
from firmware_bridge.faults import SourceError
from firmware_bridge.settings import describe, source_warnings
from tests.firmware_bridge.rig import LOAD, RTU, TCP, source

TEXT = RTU | {"kind": "serial", "speed": {"column": 2, "unit": "rpm"}, "load": {"column": 1, "unit": "N"}}


@pytest.mark.parametrize(
    ("table", "key"),
    [
        (TCP | {"host": None}, "host"),
        (TCP | {"host": "127.0.0.1:502"}, "host"),
        (TCP | {"baudrate": 9600}, "baudrate"),
        (TCP | {"load": None}, "load"),
        (TCP | {"speed": None}, "speed"),
        (TCP | {"load": LOAD | {"scale": 0}}, "load.scale"),
        (TCP | {"load": LOAD | {"type": None}}, "load.type"),
        (TCP | {"load": LOAD | {"address": 65535}}, "load.address"),
        (TCP | {"load": LOAD | {"column": 1}}, "load.column"),
        (TCP | {"max_registers": 1}, "max_registers"),
        (RTU | {"device_id": 0}, "device_id"),
        (TEXT | {"load": {"column": 0, "unit": "N"}}, "load.column"),
        (TEXT | {"load": {"column": "load", "unit": "N"}}, "speed.column"),
        (TEXT | {"pattern": "(unclosed"}, "pattern"),
        (TEXT | {"pattern": "(one group)"}, "pattern"),
        (TEXT | {"protocol": "odrive"}, "load.property"),
        *(
            (TEXT | {"protocol": "odrive", "load": {"property": name, "unit": "A"}}, "load.property")
            for name in ("a\nv 0 9", "a\rsr", "a!se", "a 1", "a\n", "")
        ),
    ],
)
def test_a_mistake_names_its_key(table, key):
    with pytest.raises(SourceError) as caught:
        source(table)
    assert (caught.value.axis, caught.value.key) == ("x", key)


def test_axes_on_one_bus_must_agree(tmp_path):
    (tmp_path / "alias").symlink_to("/dev/null")
    with pytest.raises(SourceError, match="axis x shares") as caught:
        check_sources({"x": source(RTU), "y": source(RTU, device=str(tmp_path / "alias"), baudrate=9600)})
    assert (caught.value.axis, caught.value.key) == ("y", "baudrate")


def test_descriptions_and_warnings():
    assert describe(source(TCP)) == "modbus-tcp 127.0.0.1:502, unit 1, 50 Hz"
    assert source_warnings(source(TCP)) == []
    (warning,) = source_warnings(source(TCP, load=LOAD | {"address": 30011}))
    assert 'address = 10 with table = "input"' in warning
