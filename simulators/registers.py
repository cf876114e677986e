"""Register layouts as data, and values as 16-bit words."""

import struct
from dataclasses import KW_ONLY, dataclass

from simulators.drivetrain import signal_of

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}


def to_words(value: float, type_name: str, word_order: str, *, wraps: bool = False) -> tuple[int, ...]:
    """A value in wire order. An integer that does not fit wraps like a counter, or else saturates."""
    code = _FORMATS[type_name]
    size = struct.calcsize(code)
    if code not in "fd":
        span = 1 << 8 * size
        lowest = -span // 2 if code.islower() else 0
        count = round(value)
        value = (count - lowest) % span + lowest if wraps else min(max(count, lowest), lowest + span - 1)
    words = struct.unpack(f">{size // 2}H", struct.pack(f">{code}", value))
    return words if word_order == "high-first" else words[::-1]


@dataclass(frozen=True)
class Register:
    """One signal, with the configuration's keys. The unit says which: `rpm` is speed, `%` is torque."""

    address: int
    type: str
    unit: str
    scale: float = 1
    word_order: str = "high-first"
    table: str = "holding"

    def __post_init__(self) -> None:
        signal_of(self.unit)
        for value, known in (
            (self.type, tuple(_FORMATS)),
            (self.word_order, ("high-first", "low-first")),
            (self.table, ("holding", "input")),
        ):
            if value not in known:
                raise ValueError(f"register {self.address}: {value!r} is none of {', '.join(known)}")


@dataclass(frozen=True)
class Guard:
    """A setting in a holding register. While it is not `value`, `otherwise` replaces the usual register."""

    address: int
    value: int
    type: str = "uint16"
    word_order: str = "high-first"
    _: KW_ONLY
    after_power_cycle: int | None = None  # None: the drive keeps the setting
    otherwise: Register | None = None


def word_count(item: Register | Guard) -> int:
    return struct.calcsize(_FORMATS[item.type]) // 2


@dataclass(frozen=True)
class Layout:
    """A drive's registers, and what it puts up with."""

    registers: tuple[Register, ...]
    _: KW_ONLY
    guards: tuple[Guard, ...] = ()
    profile: str | None = None  # its source table then names the profile instead of the signals
    device_id: int = 1
    spare_registers: int = 16  # so many on each side of a known one read as 0; others get exception 2
    max_registers: int = 125  # a longer read gets exception 3
    whole_parameters: bool = False  # any read but of exactly one parameter gets exception 2
    max_connections: int | None = None


_SPEED = Register(0, "int16", "rpm")
_POSITION = Register(3, "int32", "mm", 0.001)
FORCE_LAYOUT = Layout((_SPEED, Register(1, "int32", "N"), _POSITION))
TORQUE_LAYOUT = Layout((_SPEED, Register(1, "int32", "Nm", 0.001), _POSITION))
