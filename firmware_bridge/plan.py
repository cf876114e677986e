"""Which requests fetch a set of values, and how their bytes become numbers. No I/O."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations

from firmware_bridge.settings import WIDTHS, Guard, Signal, Source, Table

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
# At 19200 baud, 32 needless registers already halve the poll rate.
_SERIAL_HOLE_REGISTERS = 32


@dataclass(frozen=True)
class Block:
    """Registers that one request reads, and the names of the values in them."""

    table: Table
    address: int
    count: int
    names: tuple[str, ...]


def decoder(register_type: str, word_order: str, offset: int = 0) -> Callable[[bytes], float]:
    """A function from a reply's bytes to the value `offset` registers into them."""
    unpack = struct.Struct(">" + _FORMATS[register_type]).unpack_from
    start, width = 2 * offset, WIDTHS[register_type]
    if width == 1 or word_order == "high-first":
        return lambda data: unpack(data, start)[0]
    starts = [start + 2 * word for word in reversed(range(width))]
    return lambda data: unpack(b"".join([data[at : at + 2] for at in starts]))[0]


def encode(value: float, register_type: str, word_order: str) -> bytes:
    """The bytes that a decoded value came from."""
    data = struct.pack(">" + _FORMATS[register_type], value)
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    return b"".join(words if word_order == "high-first" else reversed(words))


def plans(source: Source, values: Mapping[str, Signal | Guard]) -> list[list[Block]]:
    """Ways to read the values, best first: across holes, neighbours only, one by one.

    Earlier values have the first claim to share a request.
    """
    singles = [
        Block(value.table, value.address or 0, WIDTHS[str(value.type)], (name,)) for name, value in values.items()
    ]
    if not source.merge_reads:
        return [singles]
    hole = source.max_hole_registers
    if hole is None:
        hole = source.max_registers if source.kind == "modbus-tcp" else _SERIAL_HOLE_REGISTERS
    found: list[list[Block]] = []
    for plan in (
        _merge(singles, hole, source.max_registers),
        _merge(singles, 0, source.max_registers),
        singles,
    ):
        if not found or len(plan) > len(found[-1]):
            found.append(plan)
    return found


def _merge(blocks: list[Block], max_hole: int, max_count: int) -> list[Block]:
    for first, second in combinations(blocks, 2):
        address = min(first.address, second.address)
        count = max(first.address + first.count, second.address + second.count) - address
        if first.table == second.table and count <= min(max_count, first.count + second.count + max_hole):
            both = Block(first.table, address, count, first.names + second.names)
            rest = [both if block is first else block for block in blocks if block is not second]
            return _merge(rest, max_hole, max_count)
    return blocks
