"""Files that hold more than one plain picture: the right pixels are read, or none."""

import sys
from dataclasses import replace

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
import torch
from PIL import Image
from support import photo, psnr

from torch_rgtv.io import load_photo, save_photo

IMAGE = photo("astronaut", 64)[0, :, :48]
RGB = (IMAGE.permute(1, 2, 0) * 255).round().byte().numpy().copy()
RAMP = np.add.outer(np.arange(48), np.arange(64))


def write_dng(path, light):
    """A thumbnail, and under it a 12-bit mosaic of a grey scene."""
    identity = [n for row in np.eye(3, dtype=int) for value in row for n in (value, 1)]
    camera = [(50706, 1, 4, (1, 4, 0, 0)), (50721, 10, 9, identity), (50728, 5, 3, (1, 1) * 3)]
    sensor = [(33421, 3, 2, (2, 2)), (33422, 1, 4, (0, 1, 1, 2)), (50717, 4, 1, 4095)]
    with tifffile.TiffWriter(path) as file:
        tags = [*camera, (271, 2, 0, "Maker")]
        file.write(RGB[::4, ::4], subfiletype=1, subifds=1, extratags=tags, metadata=None)
        file.write(np.uint16(4095 * light), photometric="cfa", extratags=sensor, metadata=None)


@pytest.mark.parametrize("name", ["a.dng", "a.tif"])
def test_camera_raw_is_read_as_linear_light_at_full_size(name, tmp_path):
    write_dng(tmp_path / name, RAMP / 200)
    loaded = load_photo(tmp_path / name)
    assert (loaded.bits, loaded.undo_srgb) == (16, False) and b"Maker" in loaded.exif
    assert psnr(loaded.image, torch.tensor(RAMP / 200)) > 45
    save_photo(loaded, tmp_path / "b.tif")
    again = load_photo(tmp_path / "b.tif")
    assert torch.equal(again.image, loaded.image) and again.undo_srgb is False


def test_camera_raw_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    write_dng(tmp_path / "a.dng", RAMP / 200)
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(ImportError, match="pip install rawpy"):
        load_photo(tmp_path / "a.dng")


@pytest.mark.parametrize("subifds", [0, 1])
@pytest.mark.parametrize("options", [{}, {"compression": "jpeg"}, {"photometric": "separated"}])
def test_a_thumbnail_before_the_picture_is_passed_over(options, subifds, tmp_path):
    inks = np.dstack([~RGB, 0 * RGB[..., 0]])
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RGB[::4, ::4], subfiletype=1, subifds=subifds)
        file.write(inks if "photometric" in options else RGB, **options)
    assert psnr(load_photo(tmp_path / "a.tif").image, IMAGE) > 26


@pytest.mark.parametrize("options", [{"imagej": True}, {"photometric": "minisblack"}])
def test_a_stack_behind_one_directory_is_refused(options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.uint8([RAMP] * 5), truncate=True, **options)
    with pytest.raises(ValueError, match="5 pages"):
        load_photo(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "samples",
    [
        np.int8(RAMP - 60),
        np.int16(20 * RAMP - 500),
        np.int32(500 * RAMP),
        np.uint32(4 * 10**9 + RAMP),
        np.float16(RAMP / 128),
        np.float32(-100 * RAMP),
        np.float64(RAMP / 4),
    ],
    ids=lambda samples: samples.dtype.name,
)
def test_scientific_samples_keep_their_type_and_range(samples, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", samples)
    loaded = load_photo(tmp_path / "a.tif")
    assert loaded.image.min() >= 0 and loaded.image.max() <= 1 and loaded.image.std() > 0.03
    assert save_photo(replace(loaded, image=loaded.image.clone()), tmp_path / "b.tif") == []
    again = tifffile.imread(tmp_path / "b.tif")
    assert again.dtype == samples.dtype and np.abs(np.float64(again) - samples).max() < 1e-3
    assert save_photo(loaded, tmp_path / "b.png")


@pytest.mark.parametrize(
    ("photometric", "extra"), [("rgb", 1), ("minisblack", 1), ("minisblack", 2), ("minisblack", 6)]
)
def test_further_bands_are_bands_and_not_alpha(photometric, extra, tmp_path):
    bands = np.uint16(
        np.dstack([RAMP * n for n in range(extra + (3 if photometric == "rgb" else 1))])
    )
    place = (33550, 12, 3, (30.0, 30.0, 0.0))  # a map's scale
    options = {"photometric": photometric, "extrasamples": [0] * extra, "extratags": [place]}
    tifffile.imwrite(tmp_path / "a.tif", bands, planarconfig="contig", **options)
    loaded = load_photo(tmp_path / "a.tif")
    assert loaded.alpha is None and save_photo(loaded, tmp_path / "b.tif") == []
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        page = file.pages[0]
        assert np.array_equal(page.asarray(), bands) and page.tags[33550].value == place[3]
        assert (page.photometric.name.lower(), page.extrasamples) == (photometric, (0,) * extra)
    assert extra == 2 or "bands" in save_photo(loaded, tmp_path / "b.png")[0]


@pytest.mark.parametrize(("photometric", "colours"), [("minisblack", 1), ("rgb", 3)])
def test_channels_after_the_alpha_pass_through(photometric, colours, tmp_path):
    stored = np.uint16(np.dstack([RAMP * n for n in range(colours + 2)]))
    options = {"photometric": photometric, "extrasamples": [2, 0], "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    loaded = load_photo(tmp_path / "a.tif")
    assert len(loaded.image) == colours and save_photo(loaded, tmp_path / "b.tif") == []
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert np.array_equal(file.asarray(), stored) and file.pages[0].extrasamples == (2, 0)
    assert "after the alpha" in save_photo(loaded, tmp_path / "b.png")[0]


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("codec", ["avif", "jpegxl"])
def test_deep_samples_fill_the_range(codec, alpha, bits, tmp_path):
    planes = torch.cat([IMAGE, IMAGE[:alpha]]).permute(1, 2, 0)
    samples = np.uint16((planes * (2**bits - 1)).round().contiguous().numpy())
    lossless = {"level": 100} if codec == "avif" else {"lossless": True}
    encoded = getattr(imagecodecs, f"{codec}_encode")(samples, bitspersample=bits, **lossless)
    (tmp_path / "a").write_bytes(encoded)
    loaded = load_photo(tmp_path / "a")
    assert loaded.bits == 16 and psnr(loaded.image, IMAGE) > 62
    assert (loaded.alpha is not None) == alpha and loaded.notes == ()
    with pytest.raises(ValueError, match="64x48 is"):
        load_photo(tmp_path / "a", max_megapixels=0.001)


def test_the_primary_picture_of_a_heic_is_read(tmp_path):
    file = pillow_heif.from_pillow(Image.fromarray(~RGB))
    file.add_from_pillow(Image.fromarray(RGB))
    file.save(tmp_path / "a.heic", primary_index=1, quality=95, chroma=444)
    loaded = load_photo(tmp_path / "a.heic")
    assert psnr(loaded.image, IMAGE) > 35 and "primary" in loaded.notes[0]


@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_needs_all_its_pixels_but_no_end_marker(progressive, tmp_path):
    path = tmp_path / "a.jpg"
    Image.fromarray(RGB).save(path, progressive=progressive)
    whole, content = load_photo(path).image, path.read_bytes()
    path.write_bytes(content[:-2])
    assert torch.equal(load_photo(path).image, whole)
    path.write_bytes(content[:-30])
    with pytest.raises(ValueError, match="truncated"):
        load_photo(path)
