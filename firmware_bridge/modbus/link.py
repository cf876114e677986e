"""The axes on one Modbus bus or connection."""

from collections.abc import Mapping

from firmware_bridge.feed import Feed
from firmware_bridge.modbus.ascii import AsciiPort
from firmware_bridge.modbus.blocks import BlockAxis, BlockReader
from firmware_bridge.modbus.client import Client
from firmware_bridge.modbus.guards import GuardedAxis, Guards
from firmware_bridge.modbus.registers import SignalReader
from firmware_bridge.modbus.rtu import RtuClient
from firmware_bridge.modbus.settings import ModbusSource
from firmware_bridge.modbus.tcp import TcpClient
from firmware_bridge.polling import PolledAxis, PolledLink, SampledAxis
from firmware_bridge.ports import Port, Trace, make_port


def modbus_port(source: ModbusSource, trace: Trace | None = None) -> Port:
    port = make_port(source.endpoint, source.timeout_s, trace)
    return AsciiPort(port) if source.is_ascii else port


def make_client(source: ModbusSource, port: Port) -> Client:
    return RtuClient(port) if source.is_rtu else TcpClient(port)


class ModbusLink(PolledLink):
    def __init__(self, axes: Mapping[Feed, ModbusSource]) -> None:
        first = next(iter(axes.values()))
        port = modbus_port(first)
        client = make_client(first, port)
        polled = [_axis(client, feed, source) for feed, source in axes.items()]
        super().__init__(polled, port, awaits_late_replies=first.is_rtu)


def _axis(client: Client, feed: Feed, source: ModbusSource) -> PolledAxis:
    guards = Guards(client, source)
    if source.block_samples:
        return BlockAxis(feed, source, BlockReader(client, source), guards)
    read = SignalReader(client, source, feed.note).read
    return GuardedAxis(feed, source, read, guards) if guards else SampledAxis(feed, source, read)
