"""Raw numbers to readings: sentinels are refused, counters unwrapped and scales applied. No I/O."""

from firmware_bridge.counters import Clock, PositionCounter
from firmware_bridge.faults import BadReply
from firmware_bridge.readings import RawReading, Reading
from firmware_bridge.settings import Source, signals

_FINITE = 1e60  # and so is its fourth power


class Scaler:
    def __init__(self, source: Source) -> None:
        self._checks = [
            (name, signal.raw_sentinels(name), _FINITE / max(1, abs(signal.factor)))
            for name, signal in signals(source).items()
        ]
        self._speed_factor, self._load_factor, self._position_factor = (
            signal.factor if signal else 0.0 for signal in (source.speed, source.load, source.position)
        )
        self._clock = Clock(source.time) if source.time else None
        self._counter = PositionCounter(source.position, 1 / source.poll_hz) if source.position else None
        self._broken = False

    def interrupt(self) -> None:
        """The next reading must not be joined to the last."""
        self._broken = True

    def reconnected(self) -> None:
        """The drive may have restarted, and its counters with it."""
        self._broken |= self._counter is not None

    def scale(self, raw: RawReading) -> Reading:
        """Raises BadReply."""
        time_s, values = raw
        for name, sentinels, limit in self._checks:
            value = values[name]
            if value in sentinels:
                raise BadReply(
                    f"{name} reads {value:.10g}, which stands for no value; check {name}.type,"
                    f" or if it is a true reading set {name}.sentinels = []"
                )
            if not -limit < value < limit:
                raise BadReply(f"{name} reads {value:g}; check the sensor, and the signal's type and word_order")
        position, restarted, lost = 0.0, False, False
        if self._clock is not None:
            time_s, restarted = self._clock.advance(values["time"], time_s)
        if self._counter is not None:
            counts, lost = self._counter.advance(values["position"], time_s)
            position = counts * self._position_factor
        broken, self._broken = self._broken or restarted or lost, False
        speed = values.get("speed", 0.0) * self._speed_factor
        return Reading(time_s, speed, values["load"] * self._load_factor, position, broken)
