"""The likely mistake behind a signal's raw values. No I/O."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from firmware_bridge.lines import TIME_UNITS_S
from firmware_bridge.plan import decoder, encode
from firmware_bridge.samples import factor
from firmware_bridge.settings import WIDTHS, Signal, WordOrder

# A misread 32-bit value is out by about 65536, so these bounds can be loose.
_LARGE = 10_000
_SMALLER_BY = 64
_FLOAT_RANGE = (1e-6, 1e7)


def signal_hints(
    name: str, signal: Signal, raws: Sequence[float], neighbours: Mapping[int, Sequence[float]]
) -> Iterator[str]:
    """`neighbours` holds what the addresses on either side gave, read as the same type."""
    if not raws:
        for address in neighbours:
            yield f"{name}: address {address} answers; if {signal.address} does not, it may be off by one"
        return
    if signal.type is not None:
        yield from _decoding_hints(name, signal, signal.type, raws)
    if len(raws) > 1 and len(set(raws)) == 1:
        yield f"{name} never changed from {raws[0]:.10g}; probe while the axis moves, or check where it is read"
        for address, values in neighbours.items():
            if len(set(values)) > 1:
                yield f"{name}: address {address} changes while {signal.address} does not; it may be off by one"


def clock_hints(signal: Signal, raws: Sequence[float], times_s: Sequence[float]) -> Iterator[str]:
    if len(raws) > 1 and (elapsed_s := times_s[-1] - times_s[0]) > 0.5 and raws[-1] > raws[0]:
        pace = (raws[-1] - raws[0]) * signal.scale * TIME_UNITS_S[signal.unit] / elapsed_s
        if not 0.5 < pace < 2:
            yield f"the time signal runs {pace:.3g} times as fast as this computer's clock; check time.unit"


def _decoding_hints(name: str, signal: Signal, own_type: str, raws: Sequence[float]) -> Iterator[str]:
    width = WIDTHS[own_type]
    counter = name in ("position", "time")
    if own_type.startswith("uint") and not counter and max(raws) >= 0.75 * 2 ** (16 * width):
        signed = max(raws) - 2 ** (16 * width)
        yield f'{name}: {max(raws)} may be the signed value {signed}; try type = "{own_type[1:]}"'
    if width == 1:
        return
    data = [encode(raw, own_type, signal.word_order) for raw in raws]
    own_size = _size(raws, own_type, counter)
    if own_size < math.inf and (own_type.startswith("float") or own_size * abs(factor(signal)) < _LARGE):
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
