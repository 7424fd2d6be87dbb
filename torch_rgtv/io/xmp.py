"""XMP as bytes, which are edited in place so that all else in them stays as it was."""

import re

# By the end of a namespace, the properties that point to what follows the picture in its file:
# a motion photo's video, a gain map, a depth map, or more XMP.
POINTERS = {
    rb"ns\.google\.com/photos/1\.0/camera/": rb"(?:MicroVideo|MotionPhoto)\w*",
    rb"ns\.google\.com/photos/(?:dd/)?1\.0/(?:container|depthmap|image|audio|device)/?": rb"\w+",
    rb"ns\.adobe\.com/hdr-gain-map/1\.0/": rb"\w+",
    rb"ns\.apple\.com/HDRGainMap/1\.0/": rb"\w+",
    rb"ns\.adobe\.com/xmp/note/": rb"HasExtendedXMP",
}


def without_pointers(xmp: bytes) -> bytes:
    """None of those things is written again. A property is an element or an attribute."""
    for namespace, names in POINTERS.items():
        for prefix in set(
            re.findall(rb"""xmlns:([\w.-]+)\s*=\s*["']https?://%b["']""" % namespace, xmp)
        ):
            name = re.escape(prefix) + b":" + names
            xmp = re.sub(rb"(?s)<(%b)(?:\s[^>]*?)?(?:/>|>.*?</\1\s*>)" % name, b"", xmp)
            xmp = re.sub(rb"""\s%b\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
    return xmp
