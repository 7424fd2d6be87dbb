"""A file is read as it was meant or refused, and whatever is left behind is named."""

import struct
import zlib
from dataclasses import replace
from io import BytesIO
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
import torch
from PIL import Image
from support import ROOT
from torch.testing import assert_close

from torch_rgtv.io import load_photo, save_photo

RGB = np.random.default_rng(0).integers(0, 255, (48, 64, 3), "u1")
VIDEO = b"\0\0\0\x10ftypmp42\0\0\0\0" + b"\0\0\0\x48mdat" + bytes(64)


def written(write):
    file = BytesIO()
    write(file)
    return file.getvalue()


def by_pillow(name, **options):
    return written(lambda file: Image.fromarray(RGB).save(file, name, **options))


def by_tifffile(samples=RGB, **options):
    return written(lambda file: tifffile.imwrite(file, samples, **options))


def heic(samples=RGB, mode="RGB"):
    return written(pillow_heif.from_bytes(mode, (64, 48), samples.tobytes()).save)


def dng(light, neutral=(1,) * 6):
    identity = [n for value in np.eye(3, dtype=int).flat for n in (value, 1)]
    tags = [(50706, 1, 4, (1, 4, 0, 0)), (50721, 10, 9, identity), (50728, 5, 3, neutral)]
    tags += [(271, 2, 0, "X"), (33421, 3, 2, (2, 2)), (33422, 1, 4, (0, 1, 1, 2))]
    tags += [(50717, 4, 1, 4000)]
    return by_tifffile(np.uint16(4000 * light), photometric="cfa", extratags=tags, metadata=None)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "photo").write_bytes(content)
        return load_photo(tmp_path / "photo")

    return read


FILES = {
    "jpeg": lambda: by_pillow("JPEG"),
    "progressive": lambda: by_pillow("JPEG", progressive=True),
    "png": lambda: by_pillow("PNG"),
    "png16": lambda: bytes(imagecodecs.png_encode(RGB.astype("u2") * 257)),
    "tiff": by_tifffile,
    "tiff of jpeg": lambda: by_tifffile(compression="jpeg"),
    "tiff of tiles": lambda: by_tifffile(compression="lzw", tile=(16, 16)),
    "webp": lambda: by_pillow("WEBP"),
    "bmp": lambda: by_pillow("BMP"),
    "gif": lambda: by_pillow("GIF"),
    "ppm": lambda: by_pillow("PPM"),
    "avif": lambda: by_pillow("AVIF"),
    "heic": heic,
    "jxl": lambda: bytes(imagecodecs.jpegxl_encode(RGB, usecontainer=True)),
    "dng": lambda: dng(RGB[..., 0] / 255),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_was_cut_short_is_refused(kind, read):
    content = FILES[kind]()
    assert read(content).notes == ()
    for share in (0.3, 0.6, 0.95):
        with pytest.raises(ValueError, match=r"photo: .*(truncated|damaged)"):
            read(content[: int(share * len(content))])


def test_a_jpeg_is_refused_though_its_cut_end_looks_proper(read):
    plain, progressive = FILES["jpeg"](), FILES["progressive"]()
    with pytest.raises(ValueError, match="end early"):
        read(plain[: len(plain) // 2] + b"\xff\xd9")
    with pytest.raises(ValueError, match="scans are missing"):
        read(progressive[: progressive.rindex(b"\xff\xc4")])
    assert torch.equal(read(progressive[:-2]).image, read(progressive).image)
    grey = written(lambda file: Image.new("RGB", (32, 32), (128,) * 3).save(file, "JPEG"))
    assert (read(grey).image == 128 / 255).all()


@pytest.mark.parametrize("kind", ["jpeg", "progressive", "png", "webp", "heic", "avif"])
def test_the_video_of_a_motion_photo_is_named(kind, read):
    boxed = struct.pack(">I4s", 8 + len(VIDEO), b"mpvd") * (kind in ("heic", "avif"))
    photo = read(FILES[kind]() + boxed + VIDEO)
    assert torch.equal(photo.image, read(FILES[kind]()).image)
    assert len(photo.notes) == 1 and "video" in photo.notes[0]


def test_other_data_is_named_and_padding_is_not(read):
    assert read(FILES["jpeg"]() + bytes(100)).notes == ()
    assert "7 bytes" in read(FILES["jpeg"]() + b"trailer").notes[0]
    assert "jumb" in read(FILES["jxl"]() + b"\0\0\0\x0cjumbdata").notes[0]
    webp = bytearray(by_pillow("WEBP", xmp=b"<a/>") + b"C2PA\2\0\0\0ab")
    struct.pack_into("<I", webp, 4, len(webp) - 8)
    assert "C2PA" in read(webp).notes[0]
    assert read(by_pillow("GIF", comment="hello")).tags.text == (("Comment", "hello"),)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "heic"])
def test_no_tag_points_to_what_is_gone(suffix, read, tmp_path):
    xmp = b"""<Description xmlns:dc="http://purl.org/dc/elements/1.1/"
        xmlns:G="http://ns.google.com/photos/1.0/camera/" G:MotionPhoto='1' G:BurstID="7"
        xmlns:C="http://ns.google.com/photos/1.0/container/"
        xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0">
        <C:Directory><C:Item Length="88"/></C:Directory><dc:title>Dog</dc:title>
        <G:MicroVideoOffset>88</G:MicroVideoOffset></Description>"""
    photo = read(by_pillow("JPEG", xmp=xmp) + VIDEO)
    save_photo(photo, tmp_path / f"out.{suffix}")
    kept = ElementTree.fromstring(load_photo(tmp_path / f"out.{suffix}").tags.xmp)
    assert list(kept.attrib.values()) == ["7"] and [child.text for child in kept] == ["Dog"]
    assert any("XMP" in note for note in photo.notes)


@pytest.mark.parametrize("peak", [0.5, 0.8, 0.95])
def test_raw_is_not_brightened_by_its_brightest_spot(peak, read):
    light = np.full((64, 64), 0.2)
    light[24:40, 24:40] = peak
    green = read(dng(light)).image[1]
    assert (green[5, 5], green[32, 32]) == pytest.approx((0.2, peak), abs=0.002)


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"xmp": b"<a/>"}])
def test_the_size_of_a_webp_is_judged_from_its_header(options, tmp_path):
    (tmp_path / "a").write_bytes(by_pillow("WEBP", **options))
    with pytest.raises(ValueError, match="64x48 is"):
        load_photo(tmp_path / "a", max_megapixels=0.001)
    expected = torch.tensor(np.array(Image.open(tmp_path / "a"))).permute(2, 0, 1) / 255
    assert_close(load_photo(tmp_path / "a").image, expected)


def test_a_gif_past_the_limit_of_pillow_is_not_called_damaged(read, monkeypatch):
    content = by_pillow("GIF", disposal=2)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with pytest.raises(ValueError, match="GIF too large"):
        read(content)


def test_the_video_range_of_a_png_is_widened(read):
    ramp = np.uint8([[[16] * 3, [89] * 3, [235] * 3]])
    plain, chunk = bytes(imagecodecs.png_encode(ramp)), b"cICP\x01\x0d\0\0"
    flagged = plain[:33] + b"\0\0\0\4" + chunk + struct.pack(">I", zlib.crc32(chunk)) + plain[33:]
    assert_close(read(flagged).image[0, 0], torch.tensor([0, 1 / 3, 1]))


def test_alpha_is_found_wherever_it_stands_and_taken_out_of_the_colours(read):
    half = np.full((48, 64, 4), (50, 50, 50, 102), "u1")
    spare = np.dstack([half, RGB[..., 0]])
    tiff = by_tifffile(spare, photometric="rgb", extrasamples=["assocalpha", "unspecified"])
    for photo in (read(tiff), read(heic(half, "RGBa"))):
        assert_close(photo.alpha, torch.full((1, 48, 64), 0.4), atol=0.01, rtol=0)
        assert_close(photo.image, torch.full((3, 48, 64), 125 / 255), atol=0.02, rtol=0)


def test_a_jpeg_xls_premultiplied_alpha_is_divided_out(tmp_path):
    # Its pixels are all (20, 40, 10, 51), in 16 bits. `jxlinfo` reads it as premultiplied.
    content = (
        "0000000c4a584c200d0a870a00000014667479706a786c20000000006a786c20000000096a786c6c0a000000"
        "2d6a786c63ff0a0810fc087e20285a040810100050004b188b15c27983f73f00d95c8c82908cc4cd4c00"
    )
    (tmp_path / "a.jxl").write_bytes(bytes.fromhex(content))
    loaded = load_photo(tmp_path / "a.jxl")
    assert_close(255 * loaded.image[:, 0, 0], torch.tensor([100.0, 200, 50]))
    assert not loaded.notes


@pytest.mark.parametrize("saturation", [1, 0.95, 0.7])
def test_raw_highlights_are_neutral_wherever_the_sensor_filled(saturation, read):
    light = np.tile([[0.1, 0.2], [0.2, 0.4 / 3]], (32, 32))
    light[16:48, 16:48], light[2, 2] = saturation, 1  # and a hot pixel
    image = read(dng(light, neutral=(1, 2, 1, 1, 2, 3))).image
    assert_close(image[:, 32, 32], torch.full((3,), float(saturation)), atol=0.005, rtol=0)
    assert_close(image[:, 56, 56], torch.full((3,), 0.2), atol=0.005, rtol=0)


def test_a_lossy_jpeg_xl_with_a_profile_keeps_its_greys():
    # By `cjxl -d 0.5`, from greys of 6, 40, 128 and 220 in Adobe RGB, whose gamma is 2.2.
    loaded = load_photo(ROOT / "tests/data/profiled.jxl")
    in_srgb = torch.tensor([1, 35, 129, 221.0]).expand(3, 4)
    assert_close(255 * loaded.image[:, 4, 4::8], in_srgb, atol=2, rtol=0)


def claiming(content, mark, offset, layout):
    struct.pack_into(
        layout, content := bytearray(content), content.index(mark) + offset, 9000, 9000
    )
    return content


def tiff_claiming():
    with tifffile.TiffFile(file := BytesIO(FILES["tiff of tiles"]()), mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(9000)
    return file.getvalue()


@pytest.mark.parametrize(
    "make",
    [
        lambda: claiming(FILES["jpeg"](), b"\xff\xc0", 5, ">HH"),
        lambda: claiming(FILES["progressive"](), b"\xff\xc2", 5, ">HH"),
        lambda: claiming(FILES["gif"](), b"GIF", 6, "<HH"),
        lambda: claiming(FILES["avif"](), b"ispe", 8, ">II"),
        tiff_claiming,
    ],
    ids=["jpeg", "progressive", "gif", "avif", "tiff"],
)
def test_a_size_that_the_file_cannot_fill_is_refused_from_its_header(make, read):
    with pytest.raises(ValueError, match="promises 9000x9000"):
        read(make())


@pytest.mark.parametrize("name", ["JPEG", "GIF", "AVIF", "PNG"])
def test_a_blank_picture_is_not_too_short(name, read):
    content = written(
        lambda file: Image.new("L", (2001, 1500), 128).save(file, name, optimize=True)
    )
    assert read(content).image.shape[-2:] == (1500, 2001)


@pytest.mark.parametrize(("kind", "name"), [("jpeg", "a.jpg"), ("heic", "a.heic")])
def test_only_a_photo_that_is_unchanged_is_copied(kind, name, read, tmp_path):
    loaded = read(content := FILES[kind]())
    edits = {"image": loaded.image.clone()}, {"image": 1 - loaded.image}, {"icc_profile": b"x"}
    for edit, copied in zip(edits, (True, False, False), strict=True):
        save_photo(replace(loaded, **edit), tmp_path / name, overwrite=True)
        assert ((tmp_path / name).read_bytes() == content) == copied
