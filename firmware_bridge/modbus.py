"""Modbus reads, and their exchange over TCP. No other kind of request can be built.

pymodbus builds the frames. Replies are checked here, because its clients retry and are lenient.
"""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass

from pymodbus.framer import FramerBase, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from firmware_bridge.faults import BadReply, NoReply, OutOfStep, Refused
from firmware_bridge.ports import Port
from firmware_bridge.settings import Source, Table, address_hint

_READS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_EXCEPTIONS = {
    1: "illegal function; check table (holding or input)",
    2: "illegal data address; check address (counted from 0), type and table",
    3: "illegal data value; check type, and try a lower max_registers or merge_reads = false",
    4: "device failure; look at the drive's display",
    5: "still working on a request; lower poll_hz",
    6: "device busy; lower poll_hz",
    10: "gateway path unavailable; check device_id and the gateway's settings",
    11: "no answer behind the gateway; check device_id, the gateway's port settings and that the drive is on",
}


@dataclass(frozen=True, slots=True)
class Request:
    source: Source
    table: Table
    address: int
    count: int
    frame: bytes
    head: bytes  # how its reply must begin: unit, function, byte count

    def __str__(self) -> str:
        last = f" to {self.address + self.count - 1}" if self.count > 1 else ""
        return f"{self.table} register{'s' * bool(last)} {self.address}{last} of unit {self.source.device_id}"

    def refusal(self, code: int) -> Refused:
        hint = address_hint(self.address) if code == 2 else None
        meaning = _EXCEPTIONS.get(code, "see the drive's manual")
        return Refused(code, f"Modbus exception {code} for {self}: {meaning}" + (f"; {hint}" if hint else ""))

    def mismatch(self, reply: bytes) -> BadReply:
        """For a whole reply, from its unit id on, that does not answer this request."""
        if reply[0] != self.head[0]:
            return BadReply(f"unit {reply[0]} answered a read of {self}; check device_id, or raise timeout_s")
        if reply[1] != self.head[1]:
            return BadReply(f"function {reply[1]} came for a read of {self}; look for a second master")
        return BadReply(f"a reply of the wrong length came for {self}; check max_registers and timeout_s")


class Client(ABC):
    """One request at a time on one port."""

    def __init__(self, port: Port, framer: type[FramerBase]) -> None:
        self._port = port
        self._framer = framer(DecodePDU(is_server=False))

    def prepare(self, source: Source, table: Table, address: int, count: int) -> Request:
        pdu = _READS[table](dev_id=source.device_id, address=address, count=count)
        head = bytes((source.device_id, pdu.function_code, 2 * count))
        return Request(source, table, address, count, self._framer.buildFrame(pdu), head)

    @abstractmethod
    def read(self, request: Request) -> tuple[float, bytes]:
        """When the request went out, and the registers' bytes. Raises a Fault."""


class TcpClient(Client):
    def __init__(self, port: Port) -> None:
        super().__init__(port, FramerSocket)
        self._transaction = 0

    def read(self, request: Request) -> tuple[float, bytes]:
        self._transaction = self._transaction % 65000 + 1
        transaction = self._transaction.to_bytes(2)
        if request.source.pause_s:
            self._port.pause(request.source.pause_s)
        sent_s = time.monotonic()
        self._port.write(transaction + request.frame[2:])
        first = self._port.read(request.source.timeout_s)
        size = 3 + 2 * request.count
        if len(first) == 6 + size and first.startswith(b"%b\0\0\0%c%b" % (transaction, size, request.head)):
            return sent_s, first[9:]  # nearly every time
        reply = self._receive(request, transaction, first, sent_s + request.source.timeout_s)
        if reply.startswith(request.head) and len(reply) == size:
            return sent_s, reply[3:]
        if len(reply) == 3 and reply[0] == request.head[0] and reply[1] == request.head[1] | 0x80:
            raise request.refusal(reply[2])
        raise request.mismatch(reply)

    def _receive(self, request: Request, transaction: bytes, buffer: bytes, deadline_s: float) -> bytes:
        """This transaction's reply, from its unit id on.

        TCP has no checksum to expose a cut frame that the next one fills up, so a reply
        counts only once all that has come divides into whole frames.
        """
        reply, others = b"", 0
        while True:
            while len(buffer) >= 6:
                if buffer[2:5] != b"\0\0\0" or buffer[5] < 3:
                    raise self._out_of_step()
                end = 6 + buffer[5]
                if len(buffer) < end:
                    break
                if buffer.startswith(transaction):
                    reply = buffer[6:end]
                else:
                    others += 1
                    self._port.strays += 1
                buffer = buffer[end:]
            if reply and not buffer:
                return reply
            wait_s = deadline_s - time.monotonic()
            if wait_s <= 0 or not (chunk := self._port.read(wait_s)):
                break
            buffer += chunk
        if buffer:
            raise self._out_of_step()
        cure = "replies come late, so raise timeout_s"
        if not others:
            cure = 'check device_id and that the drive is on; a plain gateway needs kind = "modbus-rtu-over-tcp"'
        raise NoReply(f"no reply within {request.source.timeout_s:g} s for {request}; {cure}")

    def _out_of_step(self) -> OutOfStep:
        return OutOfStep(f"{self._port.name} sent no whole Modbus TCP frame; check kind, port and timeout_s")
