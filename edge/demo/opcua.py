"""Simulated axes in one control that serves OPC UA."""

import importlib.util
from typing import Any

import simulators as sim
from edge.errors import InputError
from firmware_bridge.opcua.settings import NOT_INSTALLED
from simulators.opcua import OpcUaAxis

BLOCK_SAMPLES = {"opcua": None, "opcua-blocks": 200}


def control(
    transport: str, motions: list[sim.Motion], in_torque: bool, **options: Any
) -> tuple[sim.OpcUaServer, list[OpcUaAxis]]:
    if importlib.util.find_spec("asyncua") is None:
        raise InputError(f"--transport {transport}: {NOT_INSTALLED}")
    server, size, units = sim.OpcUaServer(**options), BLOCK_SAMPLES[transport], ("rpm", "Nm" if in_torque else "N")
    return server, [server.add(one, units=units, rate_hz=1000 if size else 100, block_samples=size) for one in motions]
