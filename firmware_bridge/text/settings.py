"""The keys of a source of text lines, and the rules between them."""

import re

from firmware_bridge.endpoints import (
    DEFAULT_BAUDRATE,
    SERIAL_LINE_KEYS,
    Baudrate,
    Parity,
    SerialEndpoint,
    Stopbits,
    TcpEndpoint,
)
from firmware_bridge.faults import SourceError
from firmware_bridge.settings import Signal, Source, TimeUnit, signals


class ColumnSignal(Signal, frozen=True, kw_only=True):
    column: int | str | None = None  # a number from 1, or a label, JSON key or group name


class ColumnTime(ColumnSignal, frozen=True, kw_only=True):
    unit: TimeUnit = "s"


class TextSource(Source, frozen=True, kw_only=True):
    """How to read the lines, whatever carries them."""

    speed: ColumnSignal | None = None
    load: ColumnSignal | None = None
    position: ColumnSignal | None = None
    time: ColumnTime | None = None

    separator: str | None = None
    decimal_comma: bool = False
    pattern: str | None = None

    @property
    def endpoint(self) -> TcpEndpoint | SerialEndpoint:
        raise NotImplementedError

    @property
    def detail(self) -> str:
        return "text lines"

    def check(self) -> None:
        super().check()
        if self.separator == "" or (self.separator == "," and self.decimal_comma):
            raise SourceError("separator", 'give what stands between the columns, such as ";", or leave it out')
        for name, signal in signals(self).items():
            self._check_column(name, signal.column)

    def _check_column(self, name: str, column: int | str | None) -> None:
        if self.pattern is not None:
            try:
                pattern = re.compile(self.pattern)
            except (re.error, OverflowError, RecursionError) as error:
                raise SourceError("pattern", f"correct the regular expression: {error}") from None
            group = name if column is None else column
            if group not in (*pattern.groupindex, *range(1, pattern.groups + 1)):
                raise SourceError("pattern", f"it has no group {group}; add one, such as (?P<{name}>[-0-9.]+)")
        elif not column or (isinstance(column, int) and column < 1):
            raise SourceError(f"{name}.column", "give the column's number, counted from 1, or its label")
        elif self.load is not None and isinstance(column, str) != isinstance(self.load.column, str):
            raise SourceError(f"{name}.column", "give every signal's column by number, or every one by label")


class SerialTextSource(TextSource, frozen=True, kw_only=True):
    link_keys = ("protocol", *SERIAL_LINE_KEYS)

    device: str | None = None
    baudrate: Baudrate = DEFAULT_BAUDRATE
    parity: Parity = "N"
    stopbits: Stopbits = 1
    protocol: str = "lines"

    @property
    def endpoint(self) -> SerialEndpoint:
        return SerialEndpoint(self.device or "", self.baudrate, self.parity, self.stopbits)
