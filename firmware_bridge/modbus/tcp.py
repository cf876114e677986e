"""Modbus TCP exchanges."""

import time

from pymodbus.framer import FramerSocket

from firmware_bridge.faults import NoReply, OutOfStep
from firmware_bridge.modbus.client import Client, Request
from firmware_bridge.ports import Port
from firmware_bridge.waiting import sleep


class TcpClient(Client):
    def __init__(self, port: Port) -> None:
        super().__init__(port, FramerSocket)
        self._transaction = 0

    async def read(self, request: Request) -> tuple[float, bytes]:
        self._transaction = self._transaction % 65000 + 1
        transaction = self._transaction.to_bytes(2)
        if request.source.pause_s:
            await sleep(request.source.pause_s)
        sent_s = time.monotonic()
        self._port.write(transaction + request.frame[2:])
        first = await self._port.read(request.source.timeout_s)
        size = 3 + 2 * request.count
        if len(first) == 6 + size and first.startswith(b"%b\0\0\0%c%b" % (transaction, size, request.head)):
            return sent_s, first[9:]  # nearly every time
        reply = await self._receive(request, transaction, first, sent_s + request.source.timeout_s)
        if reply.startswith(request.head) and len(reply) == size:
            return sent_s, reply[3:]
        if len(reply) == 3 and reply[0] == request.head[0] and reply[1] == request.head[1] | 0x80:
            raise request.refusal(reply[2])
        raise request.mismatch(reply)

    async def _receive(self, request: Request, transaction: bytes, buffer: bytes, deadline_s: float) -> bytes:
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
            if wait_s <= 0 or not (chunk := await self._port.read(wait_s)):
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
