"""Where an axis's samples come from. Field names are the configuration's keys."""

import os
import re
from collections.abc import Mapping
from itertools import combinations
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs

Kind = Literal["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp", "serial"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high-first", "low-first"]
Table = Literal["holding", "input"]
SignalName = Literal["speed", "load", "position", "time"]
_Address = Annotated[int, Meta(ge=0, le=499_999)]  # wide enough for 400001 to get its own hint
_Positive = Annotated[float, Meta(ge=1e-9, le=1e20)]
_Pause = Annotated[float, Meta(ge=0, le=10)]

SIGNAL_NAMES: tuple[SignalName, ...] = ("speed", "load", "position", "time")
WIDTHS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "float64": 4}  # in registers
SERIAL_KEYS = ("device", "baudrate", "parity", "stopbits")
NETWORK_KEYS = ("host", "port")
# CR, LF and `!` each end an ODrive command, and what followed could move the motor.
ODRIVE_PROPERTY = re.compile(r"[A-Za-z0-9_.]{1,120}")

_MODBUS_KEYS = (
    *("device_id", "merge_reads", "max_registers", "max_hole_registers", "pause_s"),
    *("guards", "guard_interval_s"),
)
_COMMON_KEYS = ("kind", "profile", "caution", "poll_hz", "timeout_s", "pause_after_connect_s", *SIGNAL_NAMES)
_SOURCE_KEYS = {
    "modbus-tcp": (*NETWORK_KEYS, *_MODBUS_KEYS),
    "modbus-rtu": (*SERIAL_KEYS, *_MODBUS_KEYS, "echo"),
    "modbus-rtu-over-tcp": (*NETWORK_KEYS, *_MODBUS_KEYS, "echo"),
    "serial": (*SERIAL_KEYS, "protocol", "separator", "decimal_comma", "pattern"),
    "odrive": (*SERIAL_KEYS, "protocol", "odrive_axis", "checksum", "pause_s"),
}
_COMMON_SIGNAL_KEYS = ("unit", "scale", "sentinels", "unconfirmed")
_COUNTER_KEYS = {"position": ("wraps_at", "counts_per_rev"), "time": ("wraps_at",)}
_PLACE_KEYS = {"serial": ("column",), "odrive": ("column", "property")}
_REGISTER_KEYS = ("address", "type", "word_order", "table")


class Signal(Struct, frozen=True, kw_only=True):
    unit: str
    scale: Annotated[float, Meta(ge=-1e12, le=1e12)] = 1.0
    address: _Address | None = None
    type: RegisterType | None = None
    word_order: WordOrder = "high-first"
    table: Table = "holding"
    column: int | str | None = None  # a number from 1, or a label, JSON key or group name
    property: str | None = None
    sentinels: tuple[float, ...] | None = None  # None: the ends of an integer type's range
    wraps_at: _Positive | None = None
    counts_per_rev: _Positive | None = None
    unconfirmed: str | None = None  # a profile's doubt; setting `scale` removes it


class TimeSignal(Signal, frozen=True, kw_only=True):
    unit: Literal["s", "ms", "us", "ns"] = "s"


class Guard(Struct, frozen=True, kw_only=True):
    """A register that must hold a value for the signals to mean what the configuration says."""

    address: Annotated[int, Meta(ge=0, le=65535)]
    value: int
    type: RegisterType = "uint16"
    word_order: WordOrder = "high-first"
    table: Table = "holding"
    parameter: str | None = None  # its name on the drive's panel
    signal: SignalName | None = None  # checked only if this signal is read


class Source(Struct, frozen=True, kw_only=True):
    kind: Kind
    profile: str | None = None
    caution: str | None = None
    poll_hz: Annotated[float, Meta(ge=0.1, le=1000)] = 50.0
    timeout_s: Annotated[float, Meta(ge=0.001, le=60)] = 0.2
    speed: Signal | None = None
    load: Signal | None = None
    position: Signal | None = None
    time: TimeSignal | None = None

    host: str | None = None
    port: Annotated[int, Meta(ge=1, le=65535)] = 502
    device: str | None = None
    baudrate: Annotated[int, Meta(ge=300, le=12_000_000)] = 19200
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    pause_after_connect_s: _Pause = 0.0

    device_id: Annotated[int, Meta(ge=0, le=255)] = 1
    merge_reads: bool = True
    max_registers: Annotated[int, Meta(ge=1, le=125)] = 125
    max_hole_registers: Annotated[int, Meta(ge=0, le=123)] | None = None
    pause_s: _Pause = 0.0
    echo: bool = False
    guards: tuple[Guard, ...] = ()
    guard_interval_s: Annotated[float, Meta(ge=0, le=1)] = 0.2

    protocol: Literal["lines", "odrive"] = "lines"
    separator: str | None = None
    decimal_comma: bool = False
    pattern: str | None = None
    odrive_axis: Literal[0, 1] = 0
    checksum: bool = False


class SourceError(ValueError):
    """A fault at `key`, which is dotted and relative to the source table. The message gives the cure."""

    def __init__(self, key: str, message: str, axis: str | None = None) -> None:
        super().__init__(message)
        self.key = key
        self.axis = axis


def signals(source: Source) -> dict[str, Signal]:
    """The configured signals, in the order of SIGNAL_NAMES."""
    return {name: signal for name in SIGNAL_NAMES if (signal := getattr(source, name)) is not None}


def is_streamed(source: Source) -> bool:
    """Whether the device sends by itself, rather than being polled."""
    return _dialect(source) == "serial"


def link_key(source: Source) -> str:
    """Equal for sources that must share one connection."""
    if source.device is not None:
        return os.path.realpath(source.device)
    host = str(source.host).lower()
    return f"{'127.0.0.1' if host == 'localhost' else host}:{source.port}"


def describe(source: Source) -> str:
    place = f"{source.host}:{source.port}"
    if source.device is not None:
        place = f"{source.device} {source.baudrate} 8{source.parity}{source.stopbits}"
    rate = f"{source.poll_hz:g} Hz"
    detail = {"serial": "text lines", "odrive": f"ODrive axis {source.odrive_axis}, {rate}"}
    return f"{source.kind} {place}, {detail.get(_dialect(source), f'unit {source.device_id}, {rate}')}"


def source_warnings(source: Source) -> list[str]:
    """What is allowed but may well be wrong."""
    warnings = [source.caution] if source.caution else []
    for name, signal in signals(source).items():
        if signal.unconfirmed:
            warnings.append(
                f"the {name} scale is unconfirmed: {signal.unconfirmed}; compare it with the drive's display,"
                f" then set {name}.scale (now {signal.scale:g})"
            )
        if signal.address is not None and (hint := address_hint(signal.address)):
            warnings.append(f"{name}.address: {hint}")
    for (name, one), (other_name, other) in combinations(signals(source).items(), 2):
        if one.table == other.table and set(_addresses(one)) & set(_addresses(other)):
            warnings.append(f"{name} and {other_name} share a register; check their addresses and types")
    return warnings


def _addresses(signal: Signal) -> range:
    return (
        range(0)
        if signal.address is None or not signal.type
        else range(signal.address, signal.address + WIDTHS[signal.type])
    )


def address_hint(address: int) -> str | None:
    """The wire address for a number that looks like a manual's one-based 3xxxx or 4xxxx."""
    for first, table in ((40001, "holding"), (30001, "input"), (400001, "holding"), (300001, "input")):
        if 0 <= address - first < (9999 if first < 65536 else 65536):
            return (
                f"addresses count from 0, as on the wire; a manual's {address} is"
                f' address = {address - first} with table = "{table}"'
            )
    return None


def check_sources(sources: Mapping[str, Source]) -> None:
    """Raise SourceError for what the types cannot say."""
    first_on_link: dict[str, tuple[str, Source]] = {}
    for axis, source in sources.items():
        try:
            _check_source(source)
            _check_sharing(source, *first_on_link.setdefault(link_key(source), (axis, source)))
        except SourceError as error:
            error.axis = axis
            raise


def _dialect(source: Source) -> str:
    return "odrive" if source.kind == "serial" and source.protocol == "odrive" else source.kind


def _check_source(source: Source) -> None:
    dialect = _dialect(source)
    allowed = _SOURCE_KEYS[dialect]
    setting = 'protocol = "odrive"' if dialect == "odrive" else f'kind = "{dialect}"'
    _refuse_others(source, (*_COMMON_KEYS, *allowed), "", setting)
    key, example = ("host", "192.168.1.20") if "host" in allowed else ("device", "/dev/ttyUSB0")
    place = getattr(source, key)
    if not place or not place.isprintable():
        raise SourceError(key, f'{setting} needs a {key}; add one such as {key} = "{example}"')
    if key == "host" and (place.count(":") == 1 or re.search(r"[\s/]", place)):
        raise SourceError(key, f'give only a name or an address, such as "{example}", and the port as `port`')
    if "echo" in allowed and source.device_id == 0:
        raise SourceError("device_id", "0 is the broadcast, which no drive answers; use the drive's own id")
    if source.load is None:
        raise SourceError("load", "the load signal is missing; add it, or name a profile")
    if source.speed is None and source.position is None:
        raise SourceError("speed", "the speed signal is missing; add speed or position, or name a profile")
    if source.separator == "" or (source.separator == "," and source.decimal_comma):
        raise SourceError("separator", 'give what stands between the columns, such as ";", or leave it out')
    for name, signal in signals(source).items():
        own = (*_PLACE_KEYS.get(dialect, _REGISTER_KEYS), *_COUNTER_KEYS.get(name, ()))
        _refuse_others(signal, (*_COMMON_SIGNAL_KEYS, *own), f"{name}.", f"{name} with {setting}")
        if signal.scale == 0 or (name == "time" and signal.scale < 0):
            raise SourceError(f"{name}.scale", f"{signal.scale:g} cannot be right; give one count's value")
        if signal.counts_per_rev is not None and signal.unit != "rev":
            raise SourceError(f"{name}.counts_per_rev", 'it needs unit = "rev"; for a length, use scale')
        {"serial": _check_column, "odrive": _check_odrive}.get(dialect, _check_register)(name, signal, source)
    for guard in source.guards:
        if guard.address + WIDTHS[guard.type] > 65536:
            raise SourceError("guards", f"{guard.type} at {guard.address} runs past 65535; check the address")


def _refuse_others(table: Struct, allowed: tuple[str, ...], prefix: str, setting: str) -> None:
    for field in structs.fields(table):
        if field.name not in allowed and getattr(table, field.name) != field.default:
            raise SourceError(prefix + field.name, f"this key does not apply to {setting}; remove it")


def _check_register(name: str, signal: Signal, source: Source) -> None:
    if signal.address is None:
        raise SourceError(f"{name}.address", "the address is missing; add the register's, counted from 0")
    if signal.type is None:
        raise SourceError(f"{name}.type", f"the type is missing; add one of {', '.join(WIDTHS)}")
    width = WIDTHS[signal.type]
    if signal.address + width > 65536:
        raise SourceError(f"{name}.address", address_hint(signal.address) or "registers end at 65535")
    if width > source.max_registers:
        raise SourceError("max_registers", f"{name} is a {signal.type}; raise this to at least {width}")


def _check_column(name: str, signal: Signal, source: Source) -> None:
    column = signal.column
    if source.pattern is not None:
        try:
            pattern = re.compile(source.pattern)
        except (re.error, OverflowError, RecursionError) as error:
            raise SourceError("pattern", f"correct the regular expression: {error}") from None
        group = name if column is None else column
        if group not in (*pattern.groupindex, *range(1, pattern.groups + 1)):
            raise SourceError("pattern", f"it has no group {group}; add one, such as (?P<{name}>[-0-9.]+)")
    elif not column or (isinstance(column, int) and column < 1):
        raise SourceError(f"{name}.column", "give the column's number, counted from 1, or its label")
    elif source.load is not None and isinstance(column, str) != isinstance(source.load.column, str):
        raise SourceError(f"{name}.column", "give every signal's column by number, or every one by label")


def _check_odrive(name: str, signal: Signal, _source: Source) -> None:
    if signal.property is None:
        if signal.column != {"position": 1, "speed": 2}.get(name, 0):
            raise SourceError(
                f"{name}.property",
                'name a property, such as "axis0.motor.foc.Iq_measured"; only position (column = 1)'
                " and speed (column = 2) come with the feedback command",
            )
    elif signal.column is not None:
        raise SourceError(f"{name}.column", "give column or property, not both")
    elif not ODRIVE_PROPERTY.fullmatch(signal.property):
        raise SourceError(f"{name}.property", "use only letters, digits, _ and . in a property's name")


def _check_sharing(source: Source, first_axis: str, first: Source) -> None:
    for key in ("kind", "protocol", "baudrate", "parity", "stopbits", "echo"):
        if getattr(source, key) != getattr(first, key):
            raise SourceError(
                key,
                f"axis {first_axis} shares {source.device or link_key(source)} and has"
                f" {key} = {getattr(first, key)}; give both axes the same",
            )
