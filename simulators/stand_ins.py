"""The registers of real drives, written down apart from the profiles so that each can check the other.

Counts for one motor turn are a setting on most drives; every stand-in uses `COUNTS_PER_REV`.
"""

from simulators.registers import Guard, Layout, Register

COUNTS_PER_REV = 10_000

_HIGH, _LOW = "high-first", "low-first"


def _position(address: int, word_order: str) -> Register:
    return Register(address, "int32", "rev", 1 / COUNTS_PER_REV, word_order)


def _delta_selector(address: int, code: int, slot: int) -> Guard:
    # Code 0, as shipped, puts position in the slot.
    return Guard(address, code, "int32", _LOW, after_power_cycle=0, otherwise=_position(slot, _LOW))


def _akd_scaling(address: int, value: int) -> Guard:
    # Any other setting changes the speed's scale; 16 bits a turn stand for them all.
    return Guard(address, value, "int32", otherwise=Register(856, "int32", "rpm", 60 / 2**16))


_LAYOUTS = (
    Layout(
        (Register(0x0B00, "int16", "rpm"), Register(0x0B02, "int16", "%", 0.1), _position(0x0B07, _LOW)),
        guards=(Guard(0x0C1A, 1, otherwise=_position(0x0B07, _HIGH)),),
        profile="inovance-sv660p",
    ),
    Layout(
        (Register(0x4001, "int16", "rpm"), Register(0x4003, "int16", "%", 0.1), _position(0x4016, _LOW)),
        guards=(Guard(0x0A06, 0, otherwise=_position(0x4016, _HIGH)),),
        profile="stepperonline-a6-rs",
    ),
    Layout(
        (
            Register(0x0B06, "int16", "rpm"),
            Register(0x0B07, "int16", "%"),
            Register(0x0B09, "int16", "rpm"),
            _position(0x602C, _HIGH),
        ),
        profile="leadshine-el7-rs",
    ),
    Layout(
        (Register(16, "int16", "rpm", 0.25), Register(31, "int16", "%", 0.1), _position(10, _HIGH)),
        profile="applied-motion-mdx",
    ),
    Layout(
        (
            Register(0x0012, "int32", "rpm", 0.1, _LOW),
            Register(0x0014, "int32", "%", 1, _LOW),
            _position(0x0016, _LOW),
        ),
        guards=(
            _delta_selector(0x0022, 7, slot=0x0012),
            _delta_selector(0x0024, 11, slot=0x0014),
            # Set to anything but 0, the third slot shows some other value: speed stands for them all.
            Guard(0x0026, 0, "int32", _LOW, after_power_cycle=0, otherwise=Register(0x0016, "int32", "rpm", 0.1, _LOW)),
        ),
        profile="delta-asda-a2",
        device_id=127,
        max_registers=10,
    ),
    Layout(
        (Register(0x00CE, "int32", "rpm"), Register(0x00D6, "int32", "%", 0.1), _position(0x00CC, _HIGH)),
        profile="oriental-az",
    ),
    Layout(
        (Register(856, "int32", "rpm", 60 / 2**20), Register(432, "int32", "A", 0.001)),
        guards=(_akd_scaling(978, 20), _akd_scaling(974, 1), _akd_scaling(976, 1)),
        profile="kollmorgen-akd",
        whole_parameters=True,
        max_connections=3,
    ),
    Layout(
        (
            Register(449, "int16", "rpm"),
            Register(452, "int16", "%", 0.1),
            Register(451, "int16", "%", 0.1),
            _position(444, _LOW),
        ),
        profile="lichuan-a4",
    ),
    Layout(
        (
            Register(0x0842, "int16", "rpm"),
            Register(0x0844, "int16", "%"),
            Register(0x0843, "int16", "%"),
            _position(0x0836, _HIGH),
        ),
        profile="jmc-ihsv57",
    ),
)
STAND_INS = {layout.profile: layout for layout in _LAYOUTS if layout.profile}
