"""One axis's signals and guards, read from Modbus registers."""

import time
from collections.abc import Callable, Mapping

from firmware_bridge.faults import GuardWrong, Refused
from firmware_bridge.modbus import Client, Request, TcpClient
from firmware_bridge.plan import Block, decoder, plans
from firmware_bridge.ports import Port
from firmware_bridge.rtu import RtuClient
from firmware_bridge.settings import Guard, Signal, Source, signals

_Step = tuple[Request, list[tuple[str, Callable[[bytes], float]]]]
_RETRY_MERGED_S = 30.0


def make_client(source: Source, port: Port) -> Client:
    return TcpClient(port) if source.kind == "modbus-tcp" else RtuClient(port)


class _Group:
    """Values that are read together, in as few requests as the drive accepts."""

    def __init__(
        self,
        client: Client,
        source: Source,
        values: Mapping[str, Signal | Guard],
        note: Callable[[str], None],
    ) -> None:
        self._client, self._source, self._values, self._note = client, source, values, note
        self._plans = plans(source, values)
        self._steps = {0: self._prepare(self._plans[0])}
        self._level = 0
        self._retry_s = 0.0

    def read(self) -> tuple[float, dict[str, float]]:
        # The refusal may have come from a drive that was still starting.
        level = 0 if self._level and time.monotonic() > self._retry_s else self._level
        refusal = None
        while True:
            try:
                result = self._run(self._steps[level])
                break
            except Refused as error:
                level += 1
                if error.code not in (2, 3) or level == len(self._plans):
                    raise
                refusal = refusal or error
                if level not in self._steps:
                    self._steps[level] = self._prepare(self._plans[level])
        self._level = level
        if refusal is not None:
            self._retry_s = time.monotonic() + _RETRY_MERGED_S
            cure = "merge_reads = false" if level == len(self._plans) - 1 else "max_hole_registers = 0"
            self._note(
                f"the drive refuses (exception {refusal.code}) to give {', '.join(self._values)} in as few"
                f" requests as planned, so they are read apart; map them side by side, or set {cure}"
            )
        return result

    def _prepare(self, plan: list[Block]) -> list[_Step]:
        return [
            (
                self._client.prepare(self._source, block.table, block.address, block.count),
                [(name, self._decoder(name, block)) for name in block.names],
            )
            for block in plan
        ]

    def _decoder(self, name: str, block: Block) -> Callable[[bytes], float]:
        value = self._values[name]
        return decoder(str(value.type), value.word_order, (value.address or 0) - block.address)

    def _run(self, steps: list[_Step]) -> tuple[float, dict[str, float]]:
        raw: dict[str, float] = {}
        time_s = 0.0
        for request, decoders in steps:
            sent_s, data = self._client.read(request)
            time_s = time_s or sent_s
            for name, decode in decoders:
                raw[name] = decode(data)
        return time_s, raw


class RegisterReader:
    def __init__(self, client: Client, source: Source, note: Callable[[str], None]) -> None:
        wanted = signals(source)
        # Load must share a request with whatever tells the motion.
        order = ("speed", "load", "position", "time") if source.speed else ("position", "load", "time")
        self.read = _Group(client, source, {name: wanted[name] for name in order if name in wanted}, note).read
        self._guards = {
            f"{guard.parameter or 'the guard'} (register {guard.address})": guard
            for guard in source.guards
            if guard.signal is None or guard.signal in wanted
        }
        self._guard_group = _Group(client, source, self._guards, lambda _message: None)
        self.guarded = bool(self._guards)

    def check_guards(self) -> None:
        """Raises GuardWrong, or the Fault that kept them from being read."""
        try:
            _, found = self._guard_group.read()
        except Refused as error:
            if error.code > 3:
                raise
            raise GuardWrong(f"the guard registers cannot be read, so check the profile: {error}") from None
        wrong = [
            f"{name} is {found[name]}: set it to {guard.value}"
            for name, guard in self._guards.items()
            if found[name] != guard.value
        ]
        if wrong:
            raise GuardWrong(f"nothing is counted until the drive is set up: {'; '.join(wrong)}")
