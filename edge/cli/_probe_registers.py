"""A range of registers, decoded every way."""

import math
import re
from typing import Any, get_args

import click

from edge.errors import InputError
from firmware_bridge.plan import decoder
from firmware_bridge.session import Session
from firmware_bridge.settings import WIDTHS, Table, WordOrder, address_hint

MAX_REGISTERS = 250

_DECODINGS = {
    (name if width == 1 else f"{name} {order}"): (width, decoder(name, order))
    for name, width in WIDTHS.items()
    for order in get_args(WordOrder)
}


def parse_range(text: str) -> range:
    number = r"(0x[0-9a-f]{1,6}|[0-9]{1,6})"
    match = re.fullmatch(rf"{number}(?:([-:]){number})?", text.strip().lower())
    if match is None:
        raise InputError(f"--registers {text}: give FIRST-LAST or FIRST:COUNT, such as 100-107 or 0x0B00:8")
    first, second = (int(word, 16 if "x" in word else 10) for word in (match[1], match[3] or "1"))
    addresses = range(first, second + 1 if match[2] == "-" else first + second)
    if not 1 <= len(addresses) <= MAX_REGISTERS:
        raise InputError(f"--registers {text}: ask for 1 to {MAX_REGISTERS} registers, the lowest first")
    if addresses.stop > 65536:
        raise InputError(f"--registers {text}: {address_hint(first) or 'registers end at 65535'}")
    return addresses


def read_range(session: Session, table: Table, addresses: range) -> list[dict[str, Any]]:
    """A row for each address. What the drive refuses, and what is no finite number, is None."""
    words: dict[int, bytes] = {}

    def fetch(address: int, count: int) -> bool:
        data = session.registers(table, address, count) if address + count <= 65536 else None
        if data is not None:
            words.update({address + index: data[2 * index : 2 * index + 2] for index in range(count)})
        return data is not None

    step = session.source.max_registers
    for start in range(0, len(addresses), step):
        part = addresses[start : start + step]
        if not session.source.merge_reads or not fetch(part.start, len(part)):
            for address in part:
                # Some drives give a 32-bit parameter only whole.
                if address not in words and not fetch(address, 1) and step > 1:
                    fetch(address, 2)
    return [_row(address, words) for address in addresses]


def _row(address: int, words: dict[int, bytes]) -> dict[str, Any]:
    row: dict[str, Any] = {"address": address, "hex": words[address].hex().upper() if address in words else None}
    for heading, (width, decode) in _DECODINGS.items():
        data = b"".join(words.get(address + index, b"") for index in range(width))
        value = decode(data) if len(data) == 2 * width else math.nan
        row[heading] = value if math.isfinite(value) else None
    return row


def show_range(rows: list[dict[str, Any]]) -> None:
    lines = [
        ["address", "", "hex", *(heading.partition(" ")[0] for heading in _DECODINGS)],
        ["", "", "", *(heading.partition(" ")[2] for heading in _DECODINGS)],
    ]
    for row in rows:
        values = (row[heading] for heading in _DECODINGS)
        cells = ["-" if v is None else f"{v:.5g}" if isinstance(v, float) else str(v) for v in values]
        lines.append([str(row["address"]), f"0x{row['address']:04X}", row["hex"] or "refused", *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
