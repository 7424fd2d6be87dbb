import errno
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from PIL import ExifTags, Image, ImageCms, ImageOps
from support import photo, psnr

from torch_rgtv.io import Photo, load_photo, save_photo

RGB = (photo("astronaut", 48)[0, :, :40].permute(1, 2, 0) * 255).round().byte().numpy().copy()
DEEP = RGB.astype(np.uint16) * 257
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def tensor(samples, full=255):
    return torch.from_numpy(np.atleast_3d(samples).astype(np.float32)).permute(2, 0, 1) / full


def exif(orientation=1):
    tags = Image.Exif()
    tags.update({ExifTags.Base.Make: "Camera", ExifTags.Base.Orientation: orientation})
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: "2020:01:02 03:04:05"}
    return tags.tobytes()


LOSSLESS = {
    "png": lambda p: Image.fromarray(RGB).save(p, "PNG"),
    "bmp": lambda p: Image.fromarray(RGB).save(p, "BMP"),
    "webp": lambda p: Image.fromarray(RGB).save(p, "WEBP", lossless=True),
    "lzw tiff": lambda p: Image.fromarray(RGB).save(p, "TIFF", compression="tiff_lzw"),
    "16-bit png": lambda p: p.write_bytes(imagecodecs.png_encode(DEEP)),
    "16-bit tiff": lambda p: tifffile.imwrite(p, DEEP, compression="zlib", byteorder=">"),
    "big-endian big tiff": lambda p: tifffile.imwrite(p, DEEP, bigtiff=True, byteorder=">"),
    "jpeg xl": lambda p: p.write_bytes(imagecodecs.jpegxl_encode(RGB, lossless=True)),
    "16-bit jpeg xl": lambda p: p.write_bytes(imagecodecs.jpegxl_encode(DEEP, lossless=True)),
    "ppm": lambda p: Image.fromarray(RGB).save(p, "PPM"),
    "16-bit ppm": lambda p: p.write_bytes(b"P6 # c\n48 40\n65535\n" + DEEP.astype(">u2").tobytes()),
    "plain ppm": lambda p: p.write_text("P3\n48 40 255\n" + " ".join(map(str, RGB.flat))),
    "big tiff": lambda p: tifffile.imwrite(p, DEEP, bigtiff=True),
    "float tiff": lambda p: tifffile.imwrite(p, RGB.astype(np.float32) / 255, photometric="rgb"),
    "planar tiff": lambda p: tifffile.imwrite(
        p, RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"
    ),
}


@pytest.mark.parametrize("form", LOSSLESS)
def test_lossless_forms_load_the_same_whatever_the_name(form, tmp_path):
    path = tmp_path / "été 写真.JPG"
    LOSSLESS[form](path)
    assert torch.equal(load_photo(path).image, tensor(RGB))


@pytest.mark.parametrize(
    ("mode", "kind", "options"),
    [
        ("P", "PNG", {}),
        ("P", "TIFF", {}),
        ("1", "PNG", {}),
        ("1", "TIFF", {"compression": "group4"}),
        ("1", "PPM", {}),
        ("P", "GIF", {}),
        ("RGB", "AVIF", {}),
        ("RGB", "TIFF", {"compression": "jpeg"}),
        ("YCbCr", "TIFF", {"compression": "tiff_lzw"}),
        ("CMYK", "TIFF", {}),
        ("LA", "PNG", {}),
        ("L", "JPEG", {"progressive": True}),
        ("CMYK", "JPEG", {}),
        ("RGB", "MPO", {"save_all": True, "append_images": [Image.new("RGB", (8, 8))]}),
    ],
)
def test_other_modes_load_as_pillow_shows_them(mode, kind, options, tmp_path):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a", kind, **options)
    with Image.open(tmp_path / "a") as picture:
        expected = tensor(np.array(picture.convert("RGB")))
    assert torch.equal(load_photo(tmp_path / "a").image.expand(3, -1, -1), expected)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("JPEG", "RGB"),
        ("PNG", "RGB"),
        ("TIFF", "RGB"),
        ("TIFF", "P"),
        ("TIFF", "CMYK"),
        ("WEBP", "RGB"),
        ("AVIF", "RGB"),
    ],
)
def test_orientation_is_applied_once(orientation, kind, mode, tmp_path):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a", kind, exif=exif(orientation))
    # Given a path, Pillow maps a TIFF into memory with its sides already swapped.
    with (tmp_path / "a").open("rb") as file, Image.open(file) as picture:
        expected = tensor(np.array(ImageOps.exif_transpose(picture).convert("RGB")))
    save_photo(load_photo(tmp_path / "a"), tmp_path / "b.png")
    assert torch.equal(load_photo(tmp_path / "b.png").image, expected)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("name", "bits"), [("a.png", 8), ("a.png", 16), ("a.tif", 8), ("a.TIFF", 16), ("a.tif", 32)]
)
def test_depth_alpha_and_metadata_survive(name, bits, channels, tmp_path):
    planes = torch.randint(2 ** min(bits, 16), (channels + 1, 9, 7)) / (2 ** min(bits, 16) - 1)
    assert save_photo(Photo(planes[:-1], planes[-1:], bits, PROFILE, exif()), tmp_path / name) == []
    loaded, tags = load_photo(tmp_path / name), Image.Exif()
    assert torch.equal(torch.cat([loaded.image, loaded.alpha]), planes)
    assert (loaded.bits, loaded.icc_profile) == (bits, PROFILE)
    tags.load(loaded.exif)
    assert tags[ExifTags.Base.Make] == "Camera"
    assert tags.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal].startswith("2020")


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("a.jpg", ["16-bit", "alpha"]),
        ("a.webp", ["16-bit"]),
        ("a.heic", ["10 bits"]),
        ("a.bmp", ["16-bit", "alpha", "ICC", "EXIF"]),
    ],
)
def test_what_a_format_cannot_hold_is_named(name, lost, tmp_path):
    image = photo("astronaut", 256)[0]
    notes = save_photo(Photo(image, torch.ones(1, 256, 256), 16, PROFILE, exif()), tmp_path / name)
    assert all(word in note for word, note in zip(lost, notes, strict=True))
    loaded = load_photo(tmp_path / name)
    assert psnr(loaded.image, image) > 39
    assert "ICC" in lost or (loaded.icc_profile == PROFILE and b"Camera" in loaded.exif)


def test_floats_past_one_come_back_at_their_scale(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RGB[..., 0].astype(np.float32))
    loaded = load_photo(tmp_path / "a.tif")
    save_photo(replace(loaded, image=loaded.image.clone()), tmp_path / "b.tif")
    assert loaded.image.max() == 1
    np.testing.assert_allclose(tifffile.imread(tmp_path / "b.tif"), RGB[..., 0], rtol=1e-6)


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "WEBP"])
def test_several_pages_are_refused(kind, tmp_path):
    Image.fromarray(RGB).save(
        tmp_path / "a", kind, save_all=True, append_images=[Image.fromarray(~RGB)]
    )
    with pytest.raises(ValueError, match="2 pages"):
        load_photo(tmp_path / "a")


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "BMP", "PPM", "AVIF"])
def test_truncated_files_are_refused_and_sizes_from_the_header(kind, tmp_path):
    path = tmp_path / "a"
    Image.fromarray(RGB).save(path, kind)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="truncated"):
        load_photo(path)
    if kind not in ("WEBP", "AVIF"):  # whose header is read with the whole file
        with pytest.raises(ValueError, match="megapixels"):
            load_photo(path, max_megapixels=0.001)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "disk full"), KeyboardInterrupt()])
def test_a_failed_or_unasked_write_leaves_the_old_file_alone(failure, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    path = tmp_path / "a.png"
    path.write_bytes(b"old")
    with pytest.raises(FileExistsError):
        save_photo(tensor(RGB), path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        save_photo(tensor(RGB), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


@pytest.mark.skipif(os.name != "posix", reason="needs permission bits")
def test_overwriting_keeps_the_permissions(tmp_path):
    (tmp_path / "a.png").touch()
    (tmp_path / "a.png").chmod(0o640)
    save_photo(tensor(RGB), tmp_path / "a.png", overwrite=True)
    assert (tmp_path / "a.png").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "a.heic"])
def test_threads_load_past_pillows_limit_and_change_no_global(name, tmp_path, monkeypatch):
    save_photo(tensor(RGB), tmp_path / name)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    before = list(warnings.filters), dict(Image.OPEN)
    with ThreadPoolExecutor(4) as pool:
        photos = list(pool.map(load_photo, [tmp_path / name] * 16))
    assert all(torch.equal(loaded.image, photos[0].image) for loaded in photos)
    assert Image.MAX_IMAGE_PIXELS == 100 and before == (warnings.filters, Image.OPEN)
