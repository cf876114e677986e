"""The likely mistake behind a register's raw values, for `probe`. No I/O."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from firmware_bridge.modbus.encoding import WIDTHS, WordOrder, decoder, encode
from firmware_bridge.modbus.settings import RegisterSignal
from firmware_bridge.session import never_changed
from firmware_bridge.settings import COUNTERS

# A misread 32-bit value is out by about 65536, so these bounds can be loose.
_LARGE = 10_000
_SMALLER_BY = 64
_FLOAT_RANGE = (1e-6, 1e7)


def neighbour_hints(
    name: str, signal: RegisterSignal, raws: Sequence[float], neighbours: Mapping[int, Sequence[float]]
) -> Iterator[str]:
    """`neighbours` holds what the addresses on either side gave, read as the same type."""
    for address, values in neighbours.items():
        if not raws:
            yield f"{name}: address {address} answers; if {signal.address} does not, it may be off by one"
        elif never_changed(raws) and len(set(values)) > 1:
            yield f"{name}: address {address} changes while {signal.address} does not; it may be off by one"


def decoding_hints(name: str, signal: RegisterSignal, raws: Sequence[float]) -> Iterator[str]:
    own_type = str(signal.type)
    width = WIDTHS[own_type]
    counter = name in COUNTERS
    if own_type.startswith("uint") and not counter and max(raws) >= 0.75 * 2 ** (16 * width):
        signed = max(raws) - 2 ** (16 * width)
        yield f'{name}: {max(raws)} may be the signed value {signed}; try type = "{own_type[1:]}"'
    if width == 1:
        return
    data = [encode(raw, own_type, signal.word_order) for raw in raws]
    own_size = _size(raws, own_type, counter)
    if own_size < math.inf and (own_type.startswith("float") or own_size * abs(signal.factor) < _LARGE):
        return
    for other_type in (other for other in ("int32", "float32", "float64") if WIDTHS[other] == width):
        same_kind = other_type[-5:] == own_type[-5:]
        for order in get_args(WordOrder):
            values = [decoder(other_type, order)(item) for item in data]
            size = _size(values, other_type, counter)
            if size * _SMALLER_BY < own_size and size < _FLOAT_RANGE[1]:
                cause = "its words may be swapped" if same_kind else "it may be of another type"
                yield (
                    f"{name}: {cause}; {raws[-1]:.10g} would be {values[-1]:.7g} with"
                    f' type = "{other_type}", word_order = "{order}"'
                )
                return


def _size(values: Sequence[float], register_type: str, counter: bool) -> float:
    """How big the values are (a counter's: how far apart); infinite for floats that no sensor gives."""
    low, high = _FLOAT_RANGE
    if register_type.startswith("float") and not all(v == 0 or low < abs(v) < high for v in values):
        return math.inf
    return max(values) - min(values) if counter else max(map(abs, values))
