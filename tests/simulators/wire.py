"""Bare clients, so that tests see every byte. CRCs come from pymodbus, not from the code under test."""

import socket
import struct
from contextlib import contextmanager

import serial
from pymodbus.framer import FramerRTU

PATIENCE_S = 30  # only bounds a failing test


def rtu(hex_text):
    message = bytes.fromhex(hex_text)
    return message + FramerRTU.compute_CRC(message).to_bytes(2, "big")


def open_port(server):
    return serial.Serial(server.device, timeout=PATIENCE_S)


@contextmanager
def connect(server):
    """An unbuffered writer and a patient reader in one file."""
    with socket.create_connection((server.host, server.port), PATIENCE_S) as link, link.makefile("rb") as file:
        yield _Link(link.sendall, file.read)


class _Link:
    def __init__(self, write, read):
        self.write, self.read = write, read


def send_read(link, address, count, unit=1, function=3):
    link.write(struct.pack(">HHHBBHH", 7, 0, 6, unit, function, address, count))


def read_tcp(link, address, count, unit=1, function=3):
    """The registers' bytes, or the exception code."""
    send_read(link, address, count, unit, function)
    transaction, _, length = struct.unpack(">HHH", link.read(6))
    reply = link.read(length)
    assert (transaction, reply[0], reply[1] & 0x7F) == (7, unit, function)
    return reply[2] if reply[1] & 0x80 else reply[3:]
