"""Raw values to rows: sentinels, scales, and counters and clocks that wrap or restart. No I/O."""

import math
import struct

from firmware_bridge.faults import BadReply
from firmware_bridge.feed import Row
from firmware_bridge.lines import TIME_UNITS_S
from firmware_bridge.settings import WIDTHS, Signal, Source, signals

_RANGE_ENDS = {
    "int16": (0x7FFF, 0x8000),
    "uint16": (0xFFFF,),
    "int32": (0x7FFFFFFF, 0x80000000),
    "uint32": (0xFFFFFFFF,),
}
_FLOAT32_MAX = 3.4028234663852886e38
_FINITE = 1e60  # and so is its fourth power
_CLOCK_MODULI = (2.0**16, 2.0**32)
_CLOCK_LEAD_S = 10.0  # a device's clock may step this much further than ours, as buffers empty
_WRAP_LEAD_S = 0.5
_ABSENCE_S = 1.0  # in a longer one the drive may have restarted its counter


def factor(signal: Signal) -> float:
    """The value of one count, in the signal's unit."""
    return signal.scale / (signal.counts_per_rev or 1)


def _modulus(signal: Signal) -> float | None:
    if signal.wraps_at is None and signal.type in _RANGE_ENDS:
        return 2.0 ** (16 * WIDTHS[signal.type])
    return signal.wraps_at


def _sentinels(name: str, signal: Signal) -> frozenset[float]:
    """As the decoder gives them: 0x8000 is −32768 in an int16, and 9.9e37 is rounded in a float32."""
    given = signal.sentinels
    if given is None:  # a counter passes through every value
        given = _RANGE_ENDS.get(str(signal.type), ()) if name in ("speed", "load") else ()
    if signal.type == "float32":
        return frozenset(struct.unpack("f", struct.pack("f", v))[0] for v in given if abs(v) <= _FLOAT32_MAX)
    if signal.type in _RANGE_ENDS:
        modulus = 1 << 16 * WIDTHS[signal.type]
        return frozenset(alias for value in given for alias in (value - modulus, value, value + modulus))
    return frozenset(given)


class _Clock:
    """A device's clock as seconds that always rise."""

    def __init__(self, signal: Signal) -> None:
        self._count_s = signal.scale * TIME_UNITS_S[signal.unit]
        modulus = _modulus(signal)
        self._moduli = _CLOCK_MODULI if modulus is None else (modulus,)
        self._raw: float | None = None
        self._time_s = self._arrived_s = 0.0

    def advance(self, raw: float, arrived_s: float) -> tuple[float, bool]:
        """The time, and whether it failed to continue from the last."""
        if raw == self._raw:
            raise BadReply("the time signal stands still; check time, or lower poll_hz")
        broken = False
        if self._raw is None:
            self._time_s = arrived_s
        else:
            elapsed_s = arrived_s - self._arrived_s
            step_s = self._step_s(raw, self._raw, elapsed_s)
            broken = step_s is None
            self._time_s = max(self._time_s + (step_s or elapsed_s), math.nextafter(self._time_s, math.inf))
        self._raw, self._arrived_s = raw, arrived_s
        return self._time_s, broken

    def _step_s(self, raw: float, last: float, elapsed_s: float) -> float | None:
        if raw > last:
            step_s = (raw - last) * self._count_s
            # A clock that is far behind has stopped, restarted or gone all the way round.
            fits = elapsed_s - _CLOCK_LEAD_S <= step_s <= elapsed_s + _CLOCK_LEAD_S
            return step_s if fits else None
        for modulus in self._moduli:
            step_s = (raw - last + modulus) * self._count_s
            if step_s > 0 and abs(step_s - elapsed_s) <= _WRAP_LEAD_S:
                return step_s
        return None


class _Counter:
    """A position that goes on where its register wraps."""

    def __init__(self, signal: Signal, period_s: float) -> None:
        self._modulus = _modulus(signal)
        self._absence_s = max(_ABSENCE_S, 3 * period_s)
        self._raw: float | None = None
        self._wrapped = self._time_s = self._counts_per_s = 0.0

    def advance(self, raw: float, time_s: float) -> tuple[float, bool]:
        """The unwrapped counts, and whether they may not continue from the last."""
        broken = False
        if self._raw is not None:
            elapsed_s = time_s - self._time_s
            broken = elapsed_s > self._absence_s
            if self._modulus is not None:
                wrap = -round((raw - self._raw) / self._modulus) * self._modulus
                self._wrapped += wrap
                # Beyond half the range, the shorter way round is the wrong one.
                broken |= self._counts_per_s * elapsed_s > self._modulus / 2
                self._counts_per_s = 0.0 if broken else abs(raw - self._raw + wrap) / max(elapsed_s, 1e-3)
        self._raw, self._time_s = raw, time_s
        return raw + self._wrapped, broken


class RowMaker:
    def __init__(self, source: Source) -> None:
        self._checks = [
            (name, _sentinels(name, signal), _FINITE / max(1, abs(factor(signal))))
            for name, signal in signals(source).items()
        ]
        self._speed_factor, self._load_factor, self._position_factor = (
            factor(signal) if signal else 0.0 for signal in (source.speed, source.load, source.position)
        )
        self._clock = _Clock(source.time) if source.time else None
        self._counter = _Counter(source.position, 1 / source.poll_hz) if source.position else None
        self._broken = False

    def interrupt(self) -> None:
        """The next row must not be joined to the last."""
        self._broken = True

    def reconnected(self) -> None:
        """The drive may have restarted, and its counters with it."""
        self._broken |= self._counter is not None

    def make(self, time_s: float, raw: dict[str, float]) -> Row:
        """Raises BadReply."""
        for name, sentinels, limit in self._checks:
            value = raw[name]
            if value in sentinels:
                raise BadReply(
                    f"{name} reads {value:.10g}, which stands for no value; check {name}.type,"
                    f" or if it is a true reading set {name}.sentinels = []"
                )
            if not -limit < value < limit:
                raise BadReply(f"{name} reads {value:g}; check the sensor, and the signal's type and word_order")
        position, restarted, lost = 0.0, False, False
        if self._clock is not None:
            time_s, restarted = self._clock.advance(raw["time"], time_s)
        if self._counter is not None:
            counts, lost = self._counter.advance(raw["position"], time_s)
            position = counts * self._position_factor
        broken, self._broken = self._broken or restarted or lost, False
        speed = raw.get("speed", 0.0) * self._speed_factor
        return time_s, speed, raw["load"] * self._load_factor, position, float(broken)
