"""The checksums of Modbus on a serial line. No I/O."""


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 * (value & 1)
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc(message: bytes) -> bytes:
    """RTU's, as it goes on the wire."""
    value = 0xFFFF
    for byte in message:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def lrc(message: bytes) -> int:
    """ASCII's."""
    return -sum(message) % 256
