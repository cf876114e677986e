import pytest

from firmware_bridge.modbus.plan import plans
from firmware_bridge.settings import signals
from tests.firmware_bridge.rig import LOAD, RTU, TCP, source


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (TCP, [[(0, 3)], [(0, 1), (1, 2)]]),
        (TCP | {"merge_reads": False}, [[(0, 1), (1, 2)]]),
        (TCP | {"load": LOAD | {"table": "input"}}, [[(0, 1), (1, 2)]]),
        (TCP | {"load": LOAD | {"address": 100}}, [[(0, 102)], [(0, 1), (100, 2)]]),
        (RTU | {"load": LOAD | {"address": 100}}, [[(0, 1), (100, 2)]]),
        (
            TCP | {"max_registers": 4, "position": LOAD | {"address": 3, "unit": "mm"}},
            [[(0, 3), (3, 2)], [(0, 1), (1, 2), (3, 2)]],
        ),
    ],
)
def test_read_plans(table, expected):
    settings = source(table)
    found = plans(settings, signals(settings))
    assert [[(block.address, block.count) for block in plan] for plan in found] == expected
