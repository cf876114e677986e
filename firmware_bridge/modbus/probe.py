"""What `probe` can do with a Modbus drive."""

from collections.abc import Iterator, Mapping, Sequence

from firmware_bridge.faults import Fault, Refused
from firmware_bridge.frames import FrameLog
from firmware_bridge.modbus.encoding import decoder
from firmware_bridge.modbus.guards import Guards
from firmware_bridge.modbus.hints import decoding_hints, neighbour_hints
from firmware_bridge.modbus.link import make_client
from firmware_bridge.modbus.registers import signal_reader
from firmware_bridge.modbus.settings import ModbusSource, Table
from firmware_bridge.ports import make_port
from firmware_bridge.readings import RawReading
from firmware_bridge.session import Session
from firmware_bridge.settings import signals


class ModbusSession(Session):
    source: ModbusSource

    def __init__(self, source: ModbusSource) -> None:
        log = FrameLog(is_text=False, has_replies=True)
        super().__init__(source, make_port(source.endpoint, source.timeout_s, log.add), log)
        self._client = make_client(source, self._port)
        self._reader = signal_reader(self._client, source, self.notes.add)
        self._guards = Guards(self._client, source)
        self._signals = signals(source)
        self._neighbours: dict[str, dict[int, list[float]]] = {name: {} for name in self._signals}
        self._unanswered: set[tuple[str, int]] = set()

    def read(self) -> RawReading:
        return self._run(self._reader.read())

    def check_guards(self) -> None:
        if self._guards:
            self._run(self._guards.check())

    def registers(self, table: Table, address: int, count: int) -> bytes | None:
        """Their bytes, or None if the drive has no such range."""
        try:
            return self._run(self._client.read(self._client.prepare(self.source, table, address, count)))[1]
        except Refused as error:
            if error.code in (2, 3):
                return None
            raise

    def look_at_neighbours(self) -> None:
        for name, signal in self._signals.items():
            own, width = signal.addresses.start, len(signal.addresses)
            for address in (own - 1, own + 1):
                if (name, address) in self._unanswered or not 0 <= address <= 65536 - width:
                    continue
                try:
                    data = self.registers(signal.table, address, width)
                except Fault:
                    data = None
                if data is None:
                    self._unanswered.add((name, address))
                else:
                    value = decoder(str(signal.type), signal.word_order)(data)
                    self._neighbours[name].setdefault(address, []).append(value)

    def neighbours(self, name: str) -> Mapping[int, Sequence[float]]:
        return self._neighbours[name]

    def hints(self, name: str, raws: Sequence[float]) -> Iterator[str]:
        signal = self._signals[name]
        if raws:
            yield from decoding_hints(name, signal, raws)
        yield from super().hints(name, raws)
        yield from neighbour_hints(name, signal, raws, self._neighbours[name])
