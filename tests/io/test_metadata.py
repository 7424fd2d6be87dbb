"""What a file says besides its pixels is kept, or named in a note. Pillow is the witness."""

import struct
import zlib

import numpy as np
import pillow_heif
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageCms, IptcImagePlugin, PngImagePlugin
from support import photo

from torch_rgtv.io import Photo, load_photo, save_photo
from torch_rgtv.io.colour import linear_profile

PICTURE = Image.fromarray((photo("astronaut", 48)[0, :, :40].permute(1, 2, 0) * 255).byte().numpy())
XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a tiff:Orientation="6">é</a></x:xmpmeta>'.encode()
LENS, NOTICE = b"EF 50mm f/1.8 STM\0", "© José 山田\0".encode()


def exif_block(order):
    """A turned photo's, with a MakerNote at 200 that points to a lens name at 218."""

    def directory(*entries):
        rows = (struct.pack(order + "HHI4s", *entry) for entry in entries)
        return struct.pack(order + "H", len(entries)) + b"".join(rows) + bytes(4)

    def word(value, kind="I"):
        return struct.pack(order + kind, value)

    first = directory(
        (274, 3, 1, word(6, "H")), (33432, 2, len(NOTICE), word(50)), (34665, 4, 1, word(100))
    )
    block = (b"II" if order == "<" else b"MM") + word(42, "H") + word(8) + first + NOTICE
    block = block.ljust(100, b"\0") + directory((37500, 7, 18 + len(LENS), word(200)))
    return b"Exif\0\0" + block.ljust(200, b"\0") + directory((149, 2, len(LENS), word(218))) + LENS


def convert(source, target):
    loaded = load_photo(source)
    return [*loaded.notes, *save_photo(loaded, target)]


def png_with(path, *chunks):
    """Pillow drops some kinds of chunk when it saves, so these are put in after its header."""
    PICTURE.save(path)
    plain = path.read_bytes()
    with path.open("wb") as file:
        file.write(plain[:33])
        for chunk in chunks:
            PngImagePlugin.putchunk(file, *chunk)
        file.write(plain[33:])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("middle", ["jpg", "png", "tif", "webp", "heic"])
def test_text_and_maker_notes_survive_a_turn_and_any_format(middle, order, tmp_path):
    PICTURE.save(tmp_path / "a.jpg", exif=exif_block(order), xmp=XMP)
    assert convert(tmp_path / "a.jpg", tmp_path / f"b.{middle}") == []
    assert convert(tmp_path / f"b.{middle}", tmp_path / "c.jpg") == []
    with Image.open(tmp_path / "c.jpg") as final:
        tags, block = final.getexif(), final.info["exif"][6:]
        assert final.size == (40, 48) and tags.get(ExifTags.Base.Orientation, 1) == 1
        assert tags[ExifTags.Base.Copyright].encode("latin-1") == NOTICE[:-1]
        length, at = struct.unpack_from(order + "II", tags.get_ifd(34665)[37500], 6)
        assert block[at : at + length] == LENS
        assert final.info["xmp"] == XMP.replace(b'"6"', b'"1"')


@pytest.mark.parametrize("source", ["jpg", "png", "tif", "bmp"])
@pytest.mark.parametrize("target", ["jpg", "png", "tif", "bmp"])
def test_the_resolution_survives(source, target, tmp_path):
    PICTURE.save(tmp_path / f"a.{source}", dpi=(300, 150))
    convert(tmp_path / f"a.{source}", tmp_path / f"b.{target}")
    with Image.open(tmp_path / f"b.{target}") as final:
        assert tuple(map(float, final.info["dpi"])) == pytest.approx((300, 150), abs=0.1)


@pytest.mark.parametrize("middle", ["jpg", "png", "tif"])
def test_iptc_survives(middle, tmp_path):
    resources = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x78\0\x03Dog"
    PICTURE.save(tmp_path / "a.jpg", extra=b"\xff\xed\0" + bytes([len(resources) + 2]) + resources)
    assert convert(tmp_path / "a.jpg", tmp_path / f"b.{middle}") == []
    assert convert(tmp_path / f"b.{middle}", tmp_path / "c.jpg") == []
    with Image.open(tmp_path / "c.jpg") as final:
        assert IptcImagePlugin.getiptcinfo(final) == {(2, 120): b"Dog"}
    assert "IPTC" in convert(tmp_path / "a.jpg", tmp_path / "d.webp")[0]


def test_what_has_no_place_is_named(tmp_path):
    chunks = (b"tEXt", b"Author\0Jos\xe9"), (b"pHYs", struct.pack(">IIB", 11811, 11811, 1))
    png_with(tmp_path / "a.png", *chunks, (b"prVt", b"x"))
    assert convert(tmp_path / "a.png", tmp_path / "b.png") == ["its prVt chunk was left out"]
    with Image.open(tmp_path / "b.png") as final:
        assert final.text == {"Author": "José"}
    resolution, text = convert(tmp_path / "b.png", tmp_path / "c.webp")
    assert "300 dpi" in resolution and "Author" in text


def test_code_points_go_between_heic_and_png_and_are_missed_elsewhere(tmp_path):
    tags = {"color_primaries": 9, "transfer_characteristics": 18}
    pillow_heif.from_pillow(PICTURE).save(tmp_path / "a.heic", **tags)
    assert convert(tmp_path / "a.heic", tmp_path / "b.png") == []
    assert b"cICP\x09\x12\0\x01" in (tmp_path / "b.png").read_bytes()
    assert convert(tmp_path / "b.png", tmp_path / "c.heic") == []
    assert tags.items() <= pillow_heif.open_heif(tmp_path / "c.heic").info["nclx_profile"].items()
    assert "colour tags" in convert(tmp_path / "a.heic", tmp_path / "d.jpg")[0]


def test_linear_light_stays_declared_or_is_coded_for_viewing(tmp_path):
    png_with(tmp_path / "a.png", (b"gAMA", struct.pack(">I", 100_000)))
    for name in ("b.png", "b.tif"):
        assert convert(tmp_path / "a.png", tmp_path / name) == []
        assert load_photo(tmp_path / name).undo_srgb is False
    assert "coded as sRGB" in convert(tmp_path / "a.png", tmp_path / "b.webp")[0]
    # Little CMS, told that the TIFF is linear, agrees with that coding.
    with Image.open(tmp_path / "b.tif") as linear, Image.open(tmp_path / "b.webp") as coded:
        (tmp_path / "icc").write_bytes(linear.info["icc_profile"])
        shown = ImageCms.profileToProfile(
            linear, str(tmp_path / "icc"), ImageCms.createProfile("sRGB")
        )
        assert np.abs(np.int16(shown) - np.int16(coded)).mean() < 1


def test_only_a_linear_curve_declares_linear_light():
    srgb, image = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")), torch.ones(1, 2, 2)
    profiles = linear_profile(grey=True), srgb.tobytes(), b"nonsense", None
    assert [Photo(image, icc_profile=p).undo_srgb for p in profiles] == [False, None, None, None]


def test_a_png_with_huge_or_flawed_metadata_opens(tmp_path):
    png_with(
        tmp_path / "a.png",
        (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(b"<li/>" * 500_000)),
        (b"iCCP", b"name\0\0not deflated"),
        (b"tEXt", b"Raw profile type exif\0\nexif\n 2\n4949\n$#!"),
    )
    notes = convert(tmp_path / "a.png", tmp_path / "b.png")
    assert [note.split()[1] for note in notes] == ["iCCP", "tEXt"]
    assert (tmp_path / "b.png").read_bytes().count(b"<li/>") == 500_000


@given(st.integers(6, 240), st.binary(min_size=1, max_size=4), st.sampled_from(["jpg", "tif"]))
def test_flawed_exif_never_costs_the_pixels(tmp_path_factory, at, flaw, target):
    folder, block = tmp_path_factory.mktemp("flawed"), exif_block("<")
    PICTURE.save(folder / "a.jpg", exif=block[:at] + flaw + block[at + len(flaw) :])
    convert(folder / "a.jpg", folder / f"b.{target}")
    assert load_photo(folder / f"b.{target}").image.numel() == 3 * 40 * 48
