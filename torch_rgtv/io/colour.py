"""What a file's colour tags mean."""

import struct

import imagecodecs

from .tags import Tags

BT709, UNSPECIFIED, LINEAR_TRANSFER = 1, 2, 8  # code points of ITU-T H.273
ORDINARY_TRANSFERS = (1, UNSPECIFIED, 6, 13)  # which every viewer shows as sRGB
SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)  # white, then R, G, B


def declares_linear(profile: bytes | None, tags: Tags) -> bool:
    """Whether the values are light. Code points overrule a profile, and that overrules a gamma."""
    if tags.code_points and tags.code_points[1] != UNSPECIFIED:
        return tags.code_points[1] == LINEAR_TRANSFER
    if profile:
        return _has_linear_curve(profile)
    return tags.gamma is not None and abs(tags.gamma - 1) < 0.01


def has_srgb_primaries(tags: Tags) -> bool:
    if tags.code_points:
        return tags.code_points[0] in (BT709, UNSPECIFIED)
    given = struct.unpack(">8I", tags.chromaticities) if tags.chromaticities else ()
    return all(abs(a / 1e5 - b) < 0.002 for a, b in zip(given, SRGB_CHROMATICITIES, strict=False))


def means_srgb(tags: Tags) -> bool:
    """Whether the colour tags say only what a viewer assumes without them."""
    if tags.code_points:
        return has_srgb_primaries(tags) and tags.code_points[1] in ORDINARY_TRANSFERS
    return has_srgb_primaries(tags) and (tags.gamma is None or abs(tags.gamma - 1 / 2.2) < 0.01)


def linear_profile(grey: bool) -> bytes:
    """An ICC profile of linear light with the primaries of sRGB."""
    white, primaries = SRGB_CHROMATICITIES[:2], SRGB_CHROMATICITIES[2:]
    if grey:
        return imagecodecs.cms_profile("gray", whitepoint=white, gamma=1.0)
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=1.0)


def _has_linear_curve(profile: bytes) -> bool:
    """By the tone curve of green or grey (ICC.1, sections 10.6 and 10.18)."""
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        table = (struct.unpack_from(">4sI", profile, 132 + 12 * index) for index in range(count))
        start = next(offset for name, offset in table if name in (b"gTRC", b"kTRC"))
        kind, _, points = struct.unpack_from(">4sII", profile, start)
        if kind == b"para":
            return abs(struct.unpack_from(">i", profile, start + 12)[0] / 2**16 - 1) < 0.01
        curve = struct.unpack_from(f">{points}H", profile, start + 12)
    except (struct.error, StopIteration):
        return False
    if points < 2:  # the identity, or an exponent in 256ths
        return curve in ((), (256,))
    return all(abs(y / 65535 - x / (points - 1)) < 0.01 for x, y in enumerate(curve))
