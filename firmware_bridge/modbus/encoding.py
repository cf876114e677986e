"""How the bytes of registers make a number. No I/O."""

import struct
from collections.abc import Callable, Iterable
from typing import Literal

RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high-first", "low-first"]

WIDTHS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "float64": 4}  # in registers
RANGE_ENDS = {
    "int16": (0x7FFF, 0x8000),
    "uint16": (0xFFFF,),
    "int32": (0x7FFFFFFF, 0x80000000),
    "uint32": (0xFFFFFFFF,),
}
_FLOAT32_MAX = 3.4028234663852886e38
_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}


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


def as_decoded(values: Iterable[float], register_type: str) -> frozenset[float]:
    """As the decoder gives them: 0x8000 is −32768 in an int16, and 9.9e37 is rounded in a float32."""
    if register_type == "float32":
        return frozenset(struct.unpack("f", struct.pack("f", v))[0] for v in values if abs(v) <= _FLOAT32_MAX)
    if register_type in RANGE_ENDS:
        modulus = 1 << 16 * WIDTHS[register_type]
        return frozenset(alias for value in values for alias in (value - modulus, value, value + modulus))
    return frozenset(values)
