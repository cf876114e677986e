"""How the bytes of registers make a number. No I/O."""

import struct
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "float32", "float64", "sign-magnitude16", "sign-magnitude32"
]
WordOrder = Literal["high-first", "low-first"]

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
PLAIN_TYPES = tuple(_FORMATS)
_FORMATS |= {"sign-magnitude16": "H", "sign-magnitude32": "I"}
_SIGN_BITS = {"sign-magnitude16": 1 << 15, "sign-magnitude32": 1 << 31}

WIDTHS = {name: struct.calcsize(f">{code}") // 2 for name, code in _FORMATS.items()}  # in registers
RANGE_ENDS = {
    "int16": (0x7FFF, 0x8000),
    "uint16": (0xFFFF,),
    "int32": (0x7FFFFFFF, 0x80000000),
    "uint32": (0xFFFFFFFF,),
    "sign-magnitude16": (0x7FFF, 0xFFFF),
    "sign-magnitude32": (0x7FFFFFFF, 0xFFFFFFFF),
}
_FLOAT32_MAX = 3.4028234663852886e38


class Encoding(NamedTuple):
    """Field names are a signal's keys."""

    type: str
    word_order: str = "high-first"
    swap_bytes: bool = False

    def decoder(self, offset: int = 0) -> Callable[[bytes], float]:
        """A function from a reply's bytes to the value `offset` registers into them."""
        unpack = struct.Struct(">" + _FORMATS[self.type]).unpack_from
        start, places = 2 * offset, [2 * offset + place for place in self._places()]
        in_order = places == sorted(places)

        def decode(data: bytes) -> float:
            value: float = (unpack(data, start) if in_order else unpack(bytes([data[at] for at in places])))[0]
            return value

        if sign := _SIGN_BITS.get(self.type):
            return lambda data: value if (value := decode(data)) < sign else sign - value
        return decode

    def encode(self, value: float) -> bytes:
        """The bytes that a decoded value came from."""
        if value < 0 and (sign := _SIGN_BITS.get(self.type)):
            value = sign - value
        data = struct.pack(">" + _FORMATS[self.type], value)
        return bytes([data[at] for at in self._places()])

    def _places(self) -> list[int]:
        """Where each byte is, the most significant first. Each such order is its own inverse."""
        words = range(WIDTHS[self.type])[:: 1 if self.word_order == "high-first" else -1]
        return [2 * word + (half ^ self.swap_bytes) for word in words for half in (0, 1)]


def as_decoded(values: Iterable[float], register_type: str) -> frozenset[float]:
    """As the decoder gives them: 0x8000 is −32768 in an int16, and 9.9e37 is rounded in a float32."""
    if register_type == "float32":
        return frozenset(struct.unpack("f", struct.pack("f", v))[0] for v in values if abs(v) <= _FLOAT32_MAX)
    if sign := _SIGN_BITS.get(register_type):
        return frozenset(sign - value if value > sign else value for value in values)
    if register_type in RANGE_ENDS:
        modulus = 1 << 16 * WIDTHS[register_type]
        least = 0 if register_type.startswith("u") else -modulus // 2
        return frozenset((value - least) % modulus + least for value in values if abs(value) < modulus)
    return frozenset(values)
