"""EXIF as bytes.

A block of EXIF is a TIFF file with no picture. Its text is in no stated encoding, and a MakerNote
may point anywhere into it. So a block is edited in place or added to, and never written anew.
"""

import struct
from collections.abc import Collection
from typing import NamedTuple

PREFIX = b"Exif\0\0"
BYTE, SHORT, LONG, RATIONAL, UNDEFINED = 1, 3, 4, 5, 7
SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
SIZES |= {16: 8, 17: 8, 18: 8, 129: 1}  # BigTIFF's integers, and UTF-8
ORIENTATION, MAKER_NOTE, EXIF, GPS, INTEROP = 274, 37500, 34665, 34853, 40965
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, PIXEL_WIDTH, PIXEL_HEIGHT = 282, 283, 296, 40962, 40963
FOCAL_LENGTH_ON_FILM = 41989
LARGEST_BLOCK = 60_000  # that is sure to fit in a JPEG


class Entry(NamedTuple):
    kind: int
    length: int
    """The number of values."""
    data: bytes
    offset: int | None = None
    """Where `data` stands, if it is in the block already."""


Directory = dict[int, Entry]


class Block:
    """The directories of a TIFF structure. Where it is flawed, reading raises `struct.error`."""

    def __init__(self, content: bytes) -> None:
        self.content = content.removeprefix(PREFIX)
        if self.content[:2] not in (b"II", b"MM"):
            raise struct.error("no TIFF header")
        self.order = "<" if self.content[:2] == b"II" else ">"
        self.big = self._unpack("H", 2) == (43,)
        self.first = self._unpack("Q", 8)[0] if self.big else self._unpack("I", 4)[0]

    def directory(self, offset: int | None = None) -> Directory:
        """The entries at an offset, or the first ones. Those that lead nowhere are left out."""
        offset = self.first if offset is None else offset
        counter, word = ("Q", "Q") if self.big else ("H", "I")
        width, entries = struct.calcsize("<" + word), {}
        for index in range(self._unpack(counter, offset)[0]):
            at = offset + struct.calcsize("<" + counter) + index * (4 + 2 * width)
            tag, kind, length, pointer = self._unpack("HH" + 2 * word, at)
            size = SIZES.get(kind, 0) * length
            start = pointer if size > width else at + 4 + width
            if size and start + size <= len(self.content):
                entries[tag] = Entry(kind, length, self.content[start : start + size], start)
        return entries

    def number(self, entry: Entry) -> float:
        """An entry's first value."""
        if entry.kind == RATIONAL:
            above, below = struct.unpack_from(self.order + "II", entry.data)
            return above / (below or 1)
        digits = entry.data[: SIZES[entry.kind]]
        return int.from_bytes(digits, "little" if self.order == "<" else "big")

    def _unpack(self, layout: str, offset: int) -> tuple[int, ...]:
        return struct.unpack_from(self.order + layout, self.content, offset)


class Writer:
    """Adds data and directories to the end of a block, which leaves every offset in it true."""

    def __init__(self, order: str, start: bytes = b"") -> None:
        self.order = order
        self.content = bytearray(start or (b"II*\0" if order == "<" else b"MM\0*") + bytes(4))

    def entry(self, kind: int, *numbers: int) -> Entry:
        data = struct.pack(f"{self.order}{len(numbers)}{'H' if kind == SHORT else 'I'}", *numbers)
        return Entry(kind, len(data) // SIZES[kind], data)

    def add(self, data: bytes) -> int:
        self.content += bytes(len(self.content) % 2)
        self.content += data
        return len(self.content) - len(data)

    def add_directory(self, entries: Directory) -> int:
        table = struct.pack(self.order + "H", len(entries))
        for tag, (kind, length, data, offset) in sorted(entries.items()):
            if len(data) > 4:
                data = self.entry(LONG, self.add(data) if offset is None else offset).data
            table += struct.pack(self.order + "HHI4s", tag, kind, length, data)
        return self.add(table + bytes(4))

    def finish(self, first: Directory) -> bytearray:
        struct.pack_into(self.order + "I", self.content, 4, self.add_directory(first))
        return self.content


def extracted(tiff: Block, offset: int, wanted: Collection[int]) -> tuple[bytes | None, list[str]]:
    """Some tags of a TIFF file's directory as a block of EXIF, and notes on what was lost."""
    first = {tag: entry for tag, entry in tiff.directory(offset).items() if tag in wanted}
    note = tiff.directory(int(tiff.number(first[EXIF]))).get(MAKER_NOTE) if EXIF in first else None
    writer = Writer(tiff.order)
    # A MakerNote counts from the start of the file, so it is whole only in its old place.
    stays = note is not None and 8 <= (note.offset or 0) < LARGEST_BLOCK - len(note.data)
    if note and stays:
        writer.content = writer.content.ljust(note.offset or 0, b"\0") + note.data

    def moved(entries: Directory, children: Collection[int]) -> Directory:
        result = {}
        for tag, entry in entries.items():
            if tag in children:
                child = moved(tiff.directory(int(tiff.number(entry))), [INTEROP] * (tag == EXIF))
                result[tag] = writer.entry(LONG, writer.add_directory(child))
            elif tag == MAKER_NOTE:
                result |= {tag: entry} if stays else {}
            elif entry.kind not in (13, 16, 17, 18):  # pointers, and what only BigTIFF has
                result[tag] = entry._replace(offset=None)
        return result

    first = moved(first, (EXIF, GPS))
    notes = ["its MakerNote cannot be moved, and was left out"] if note and not stays else []
    return PREFIX + writer.finish(first) if first else None, notes


def orientation(exif: bytes) -> int | None:
    block = Block(exif)
    entry = block.directory().get(ORIENTATION)
    return None if entry is None else int(block.number(entry))


def focal_length(exif: bytes) -> float | None:
    """In mm, as on 35 mm film, if the block is sound and says."""
    try:
        block = Block(exif)
        inner = block.directory(int(block.number(block.directory()[EXIF])))
        return block.number(inner[FOCAL_LENGTH_ON_FILM]) or None
    except (struct.error, KeyError):
        return None


def resolution(block: Block, offset: int | None = None) -> tuple[float, float] | None:
    """In dots per inch, across and down."""
    wanted = X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT
    given = {tag: block.number(e) for tag, e in block.directory(offset).items() if tag in wanted}
    per_inch = {2: 1, 3: 2.54}.get(int(given.get(RESOLUTION_UNIT, 2)), 0)
    across, down = (per_inch * given.get(tag, 0) for tag in wanted[:2])
    return (across, down) if across and down else None


def turned_upright(exif: bytes, transposed: bool) -> bytes:
    """With no orientation, and no link to the thumbnail, which would now lie on its side."""
    block = Block(exif)
    content, first, order = bytearray(block.content), block.first, block.order
    (count,) = struct.unpack_from(order + "H", content, first)
    entries = block.directory()
    if transposed:
        _swap(content, entries, X_RESOLUTION, Y_RESOLUTION)
        if EXIF in entries:
            inner = block.directory(int(block.number(entries[EXIF])))
            _swap(content, inner, PIXEL_WIDTH, PIXEL_HEIGHT)
    rows = [content[at : at + 12] for at in range(first + 2, first + 2 + 12 * count, 12)]
    rows = [row for row in rows if row[:2] != struct.pack(order + "H", ORIENTATION)]
    table = struct.pack(order + "H", len(rows)) + b"".join(rows)
    content[first : first + 6 + 12 * count] = table.ljust(6 + 12 * count, b"\0")
    return PREFIX + content


def _swap(content: bytearray, entries: Directory, one: int, other: int) -> None:
    if one in entries and other in entries and entries[one][:2] == entries[other][:2]:
        for to, source in (entries[one], entries[other]), (entries[other], entries[one]):
            start = to.offset or 0
            content[start : start + len(to.data)] = source.data
