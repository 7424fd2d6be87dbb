"""IPTC records, and the resource blocks of Photoshop that wrap them."""

import struct

RECORDS = 0x0404


def as_resources(data: bytes) -> bytes:
    """Wrap records, unless they are wrapped already."""
    if data.startswith(b"8BIM"):
        return data
    return struct.pack(">4sHHI", b"8BIM", RECORDS, 0, len(data)) + data + bytes(len(data) % 2)


def records_in(resources: bytes) -> bytes | None:
    at = 0
    while resources.startswith(b"8BIM", at) and at + 12 <= len(resources):
        kind, name_length = struct.unpack_from(">HB", resources, at + 4)
        start = at + 12 + name_length // 2 * 2
        size = int.from_bytes(resources[start - 4 : start], "big")
        if kind == RECORDS:
            return resources[start : start + size]
        at = start + size + size % 2
    return None
