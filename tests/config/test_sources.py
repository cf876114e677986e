"""Each protocol has its own settings, yet what release 0.1 accepted and logged stays as it was."""

import pytest

from edge.config.sources import signal_settings
from edge.errors import InputError
from firmware_bridge.faults import SourceError
from tests.firmware_bridge.rig import LOAD, TCP, source

COLUMN = {"column": 1, "unit": "N"}
TEXT = {"kind": "serial", "device": "/dev/null", "speed": {"column": 2, "unit": "rpm"}, "load": COLUMN}


def test_a_key_of_another_protocol_may_state_its_default():
    assert source(TCP, baudrate=19200, parity="N", protocol="lines", echo=False, checksum=False) == source(TCP)
    load = COLUMN | {"table": "holding", "word_order": "high-first"}
    assert source(TEXT, port=502, device_id=1, guards=[], pause_s=0, load=load) == source(TEXT)


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        (TCP | {"protocol": "odrive"}, SourceError, 'does not apply to kind = "modbus-tcp"'),
        (TCP | {"load": LOAD | {"wraps_at": 9}}, SourceError, 'does not apply to load with kind = "modbus-tcp"'),
        (TEXT | {"protocol": "odrive", "pattern": "x"}, SourceError, 'does not apply to protocol = "odrive"'),
        (TEXT | {"protocol": "odriv"}, InputError, "did you mean odrive"),
        (TCP | {"kind": "modbus-tpc"}, InputError, "did you mean modbus-tcp"),
        (TCP | {"kind": None}, InputError, "axes.x.source.kind is missing"),
        (TCP | {"echo": 0}, InputError, "echo: 0 will not do"),
    ],
)
def test_mistakes_in_choosing_a_protocol(table, error, words):
    with pytest.raises(error, match=words):
        source(table)


def test_a_text_signal_is_logged_as_the_release_logged_it():
    logged = {key: value for key, value in signal_settings(source(TEXT))["load"].items() if value is not None}
    assert logged == {"unit": "N", "scale": 1, "word_order": "high-first", "table": "holding", "column": 1}
